// Package rules evaluates Git's per-path rules: ignore files and attributes.
//
// Both are asked on paths where a git process for each question would cost far
// more than the work itself, and about files that exist in no directory that
// Git could read. go-git's matchers differ from Git's, so these are our own.
// Property tests hold them against git check-ignore and git check-attr.
//
// The rules that apply in a directory form a chain of immutable layers, one for
// each file on the way down to it. Paths are relative to the top of the work
// tree and separated by slashes.
package rules

import (
	"iter"
	"strings"

	"vibefs/internal/wildmatch"
)

const (
	byteOrderMark = "\xef\xbb\xbf"
	wildcards     = `*?[\`
)

// pattern is a glob with the marks that both kinds of file put around it.
type pattern struct {
	// literal is the part before the first wildcard. Git compares it apart from
	// the rest, so in older releases the "**" of "a**/b" counts as a component.
	literal string
	rest    wildmatch.Glob
	// anchored patterns match the path below their file; others, only a name.
	anchored bool
	dirOnly  bool
	// suffix is set for the commonest kind by far, "*" and then no wildcard.
	suffix bool
}

func parsePattern(text string, dialect Dialect) pattern {
	var p pattern
	text, p.dirOnly = strings.CutSuffix(text, "/")
	p.anchored = strings.Contains(text, "/")
	text = strings.TrimPrefix(text, "/")
	split := strings.IndexAny(text, wildcards)
	if split < 0 {
		split = len(text)
	}
	if p.anchored && split > 0 && text[split-1] != '/' && strings.HasPrefix(text[split:], "**") && dialect.changes().PlainStarsAfterText {
		split--
	}
	p.literal, p.rest = text[:split], wildmatch.Glob{Pattern: text[split:], FoldCase: dialect.FoldCase}
	p.suffix = !p.anchored && !dialect.FoldCase && strings.HasPrefix(text, "*") && !strings.ContainsAny(text[1:], wildcards)
	return p
}

// subject is a path as the patterns of one file see it.
type subject struct {
	path, name string
	isDir      bool
}

// below returns the subject for path, which lies below the directory dir.
func below(dir, path string, isDir bool) subject {
	if dir != "" {
		path = path[len(dir)+1:]
	}
	return subject{path: path, name: path[strings.LastIndexByte(path, '/')+1:], isDir: isDir}
}

func (p *pattern) matches(s subject) bool {
	text := s.name
	if p.anchored {
		text = s.path
	}
	switch {
	case p.dirOnly && !s.isDir || len(text) < len(p.literal):
		return false
	case p.suffix:
		return strings.HasSuffix(text, p.rest.Pattern[1:])
	}
	for i := range len(p.literal) {
		if p.rest.Fold(text[i]) != p.rest.Fold(p.literal[i]) {
			return false
		}
	}
	return p.rest.Matches(text[len(p.literal):])
}

// lines splits a file as Git does, also one that a Windows editor saved. With each line
// comes its form in the file.
func lines(file []byte) iter.Seq2[string, Line] {
	return func(yield func(string, Line) bool) {
		for raw := range strings.SplitSeq(strings.TrimPrefix(string(file), byteOrderMark), "\n") {
			line, _, _ := strings.Cut(strings.TrimSuffix(raw, "\r"), "\x00")
			if !yield(line, Line(raw)) {
				return
			}
		}
	}
}
