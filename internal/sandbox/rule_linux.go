package sandbox

// A kind says what a sandbox has at a path, and below it as far as no other rule holds.
// Of two rules for one path, that of the later kind wins.
type kind int

const (
	// entry is the real file or directory, read-only, in a directory that shows the real ones.
	entry kind = iota
	// borrowed is the same for what a command is likely to need, in a directory that starts blank.
	borrowed
	// symlink is a link on the way to the path of another rule.
	symlink
	// checkout is the real directory, read-only, unless the user hides one above it.
	checkout
	// listed is a read-only directory with an entry for each that the real one has at the start.
	listed
	// home is like listed, but writable. What is made in it is the session's own.
	home
	// copied is a file of the session's own in such a directory, which starts as the real one.
	copied
	// cache is an overlay of the session's own on the real directory.
	cache
	// runtimeDir starts blank, is writable, and lasts as long as the command.
	runtimeDir
	// temporary starts blank, is writable, and lasts as long as the session.
	temporary
	// emptied is blank and read-only.
	emptied
	// secret is missing, empty, or cannot be opened.
	secret
	// allowed is the real file or directory, writable.
	allowed
	// hidden is like secret, and wins over allowed.
	hidden
	// readOnly is the real file or directory, wherever it is.
	readOnly
	// writable is a real directory that belongs to the session.
	writable
)

func (k kind) isBlank() bool       { return k == runtimeDir || k == temporary || k == emptied }
func (k kind) isListing() bool     { return k == listed || k == home }
func (k kind) conceals() bool      { return k == secret || k == hidden }
func (k kind) writesThrough() bool { return k == allowed || k == writable }

func (k kind) isRealReadOnly() bool {
	return k == entry || k == borrowed || k == checkout || k == readOnly
}

// hasOnlyRules reports whether no real file shows in a directory, except by another rule.
func (k kind) hasOnlyRules() bool { return k.isBlank() || k.isListing() || k.conceals() }

// A rule is one step in making a sandbox's tree.
type rule struct {
	kind kind
	path string
	// source is what a symlink leads to, or the real path if that is not path.
	source string
	// above is the kind of the nearest rule above path.
	above kind
}

// holds reports whether the rule has a place beneath the one above it.
func (r rule) holds() bool {
	switch r.kind {
	case entry:
		return r.above.isRealReadOnly()
	case borrowed:
		return r.above.isBlank()
	case symlink:
		return r.above.hasOnlyRules()
	case checkout:
		return r.above != hidden && r.above != writable
	case copied:
		return r.above == home
	case home, cache, runtimeDir:
		return !r.above.conceals() && !r.above.writesThrough() && r.above != cache && isDir(r.path)
	default:
		return true
	}
}
