package mount

import "os"

// setImmutable leaves it to the directory's mode: mounting needs no root here.
func setImmutable(*os.File, bool) {}
