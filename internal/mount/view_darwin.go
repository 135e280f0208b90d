package mount

import "vibefs/internal/session"

func readAsOwner(*session.FS) {}

func findInViews(string, bool) []process { return nil }
