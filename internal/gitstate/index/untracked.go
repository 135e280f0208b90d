package index

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"vibefs/internal/gitodb"
)

// Untracked describes the setting in which an untracked cache holds. Git checks
// all of it, and on any difference discards the cache and walks the tree.
type Untracked struct {
	// WorkTree is the real path of the work tree.
	WorkTree string
	// InfoExclude and ExcludesFile are the contents of info/exclude and of
	// core.excludesFile, or nil where there is no such file.
	InfoExclude, ExcludesFile []byte
	// ShowAll is set where status.showUntrackedFiles is "all".
	ShowAll bool
}

const (
	// statSize is the size of a Stat without a mode. Git compares a directory's
	// only when the hook cannot answer, and zeros then make it look for itself.
	statSize = 36
	// collapseDirectories are the flags with which `git status` walks by default:
	// DIR_SHOW_OTHER_DIRECTORIES and DIR_HIDE_EMPTY_DIRECTORIES.
	collapseDirectories = 2 | 4
)

// encode gives the start of an untracked cache.
func (u *Untracked) encode(format gitodb.Format) []byte {
	ident := fmt.Sprintf("Location %s, system %s\x00", u.WorkTree, systemName())
	b := append(appendVarint(nil, len(ident)), ident...)
	b = append(b, make([]byte, 2*statSize)...)
	if u.ShowAll {
		b = appendUint32(b, 0)
	} else {
		b = appendUint32(b, collapseDirectories)
	}
	b = append(b, excludesHash(format, u.InfoExclude)...)
	b = append(b, excludesHash(format, u.ExcludesFile)...)
	return appendString(b, ".gitignore")
}

// encodeUntrackedDirs gives the rest of an untracked cache, in which every directory has
// been listed and found to hold nothing untracked.
func (ix *Index) encodeUntrackedDirs(except []string) []byte {
	w := untrackedWriter{entries: ix.Entries, invalid: parents(except)}
	w.add(ix.Root, "")
	b := append(appendVarint(nil, w.count), w.dirs...)
	b = w.valid.appendTo(b)
	b = new(bitmap).appendTo(b) // directories that were only checked for being empty
	b = w.hasRules.appendTo(b)
	return append(append(append(b, w.stats...), w.ruleHashes...), 0)
}

// UntrackedPaths returns the files and directories that the untracked cache of a parsed
// index lists. Git itself drops a cache that is damaged, so that may give any paths.
func (ix *Index) UntrackedPaths(format gitodb.Format) (paths []string) {
	p := parser{data: ix.untracked}
	p.take(p.varint() + 2*statSize + 4 + 2*format.Size()) // the setting in which it holds
	p.until(0)                                            // ".gitignore"
	var dir func(prefix string)
	dir = func(prefix string) {
		names, dirs := p.varint(), p.varint()
		if prefix += string(p.until(0)) + "/"; len(prefix) > unix.PathMax+1 { // Git cannot have listed it.
			p.fail()
		}
		for ; names > 0 && !p.damaged; names-- {
			paths = append(paths, prefix[1:]+strings.TrimSuffix(string(p.until(0)), "/"))
		}
		for ; dirs > 0 && !p.damaged; dirs-- {
			dir(prefix)
		}
	}
	if p.varint() > 0 {
		dir("")
	}
	return slices.DeleteFunc(paths, func(path string) bool { return path == "" })
}

// excludesHash is how Git names a file of patterns that is not in the index: it
// hashes the buffer that it parses, which has one more newline.
func excludesHash(format gitodb.Format, content []byte) []byte {
	switch {
	case content == nil:
		return make([]byte, format.Size())
	case len(content) == 0:
		return format.HashBlob(nil).Bytes()
	}
	return format.HashBlob([]byte(string(content) + "\n")).Bytes()
}

func systemName() string {
	var name unix.Utsname
	_ = unix.Uname(&name) // It cannot fail, and a wrong name would only cost Git a walk.
	return unix.ByteSliceToString(name.Sysname[:])
}

// parents returns the prefix of every directory above any of paths.
func parents(paths []string) map[string]bool {
	prefixes := map[string]bool{}
	for _, path := range paths {
		for prefix := path; prefix != ""; {
			prefix = prefix[:strings.LastIndexByte(prefix[:len(prefix)-1], '/')+1]
			if prefixes[prefix] {
				break
			}
			prefixes[prefix] = true
		}
	}
	return prefixes
}

// untrackedWriter gathers the columns in which the cache stores directories.
type untrackedWriter struct {
	entries []Entry
	invalid map[string]bool

	count                   int
	dirs, stats, ruleHashes []byte
	valid, hasRules         bitmap
}

func (w *untrackedWriter) add(d *Dir, prefix string) {
	if !w.invalid[prefix] {
		w.valid.set(w.count)
		w.stats = append(w.stats, make([]byte, statSize)...)
	}
	if rules := Find(w.entries, prefix+".gitignore"); rules != nil {
		w.hasRules.set(w.count)
		w.ruleHashes = append(w.ruleHashes, rules.OID.Bytes()...)
	}
	w.count++
	const untrackedNames = 0
	w.dirs = appendString(appendVarint(appendVarint(w.dirs, untrackedNames), len(d.Dirs)), d.Name)
	for _, child := range d.Dirs {
		w.add(child, prefix+child.Name+"/")
	}
}
