package kernel

// SessionAt returns "". Only a view shows a session at another's path, and macOS has none.
func SessionAt(string) string { return "" }
