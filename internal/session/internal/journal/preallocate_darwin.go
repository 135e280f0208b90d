package journal

import "os"

// preallocate does nothing: APFS copies on write, so reserved blocks would not be reused.
func preallocate(*os.File, int64, int64) error { return nil }
