package mount

func findInViews(string, bool) []process { return nil }
