package gitfilter

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitoid"
)

// MaxRulesSize is the size from which Git passes over a file of attributes. Some
// releases pass over such a file of ignore rules too, and others read it. So a reader
// of either need not go further.
const MaxRulesSize = 100 << 20

// RuleSource returns the content of a file of rules, such as "src/.gitignore". It
// returns nil and no error if that is absent or not a regular file.
type RuleSource func(path string) ([]byte, error)

// WorkTree is where the rules of one work tree come from.
type WorkTree struct {
	gitcmd.RuleSettings
	// Rules reads its .gitignore and .gitattributes files, and follows no link.
	Rules RuleSource
	// UserFiles reads what a setting names, by an absolute path or from the top of the
	// work tree. It follows links.
	UserFiles RuleSource
	// Head is the commit that is checked out, or zero.
	Head gitoid.OID
	// RequiredFilters are the names of the filters that its own config marks as required.
	RequiredFilters map[string]bool
}

// OnDisk returns the work tree whose top is a real directory.
func OnDisk(top string, settings gitcmd.RuleSettings) WorkTree {
	return WorkTree{
		RuleSettings: settings,
		Rules: func(path string) ([]byte, error) {
			return readRules(top+"/"+path, syscall.O_NOFOLLOW), nil
		},
		UserFiles: func(path string) ([]byte, error) {
			if !filepath.IsAbs(path) {
				path = top + "/" + path
			}
			return ReadRules(path), nil
		},
	}
}

// ReadRules reads a file of rules, up to [MaxRulesSize]. It returns nil for one that is not
// a regular file or cannot be read, which Git too goes on without.
func ReadRules(path string) []byte { return readRules(path, 0) }

func readRules(path string, flags int) []byte {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY|flags, 0)
	if err != nil {
		return nil
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	data := make([]byte, min(info.Size(), MaxRulesSize))
	n, _ := io.ReadFull(file, data)
	return data[:n]
}

// readAbsolute is a [RuleSource] for the files that are the same from every work tree.
func readAbsolute(path string) ([]byte, error) {
	if !filepath.IsAbs(path) {
		return nil, nil
	}
	return ReadRules(path), nil
}

// maxIgnoreLines bounds the memory that one file's rules take, to some 300 MB.
const maxIgnoreLines = 2_000_000

// CheckIgnoreFile returns an error that names a file of ignore rules if it is too large.
func CheckIgnoreFile(name string, content []byte) error {
	if len(content) < MaxRulesSize && bytes.Count(content, []byte("\n")) <= maxIgnoreLines {
		return nil
	}
	return fmt.Errorf("%q is too large: a file of patterns must be under %d MiB, with at most %d lines; shorten it",
		name, MaxRulesSize>>20, maxIgnoreLines)
}
