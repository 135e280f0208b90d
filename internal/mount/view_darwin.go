package mount

import "vibefs/internal/session"

func readAsOwner(*session.FS) {}

func findInViews(*Mount, bool) []process { return nil }

func watchOneInView(*Mount) func() bool { return nil }

func writesIn(int, string) bool { return false }
