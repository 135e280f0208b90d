package dashboard

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/terminal"
)

// A pane is for a look, so these bound the memory and the time that it takes.
const (
	maxPatchBytes = 4 << 20
	maxPatchLines = 10_000
	maxLineBytes  = 1000
)

var errPatchTooLong = errors.New("the patch is too long")

// A patch takes Git's format, and keeps it in lines for a small screen: the header of each
// file becomes one line, and binary content is dropped.
type patch struct {
	lines []terminal.Line
	lineBuffer
	written  int
	inHeader bool
}

func (p *patch) Write(text []byte) (int, error) {
	p.split(string(text), p.add)
	if p.written += len(text); p.written > maxPatchBytes || len(p.lines) > maxPatchLines {
		return 0, errPatchTooLong
	}
	return len(text), nil
}

func (p *patch) add(line string) {
	if names, ok := strings.CutPrefix(line, "diff --git "); ok {
		p.inHeader = true
		p.lines = append(p.lines, terminal.Line{terminal.Bold.Of(pathIn(names))})
		return
	}
	if p.inHeader = p.inHeader && !strings.HasPrefix(line, "@@ "); p.inHeader {
		p.addToHeader(line)
		return
	}
	style := terminal.Plain
	switch {
	case strings.HasPrefix(line, "@@ "):
		style = terminal.Cyan
	case strings.HasPrefix(line, "+"):
		style = terminal.Green
	case strings.HasPrefix(line, "-"):
		style = terminal.Red
	case strings.HasPrefix(line, `\`):
		style = terminal.Dim
	}
	p.lines = append(p.lines, terminal.Line{style.Of(expandTabs(line))})
}

// addToHeader is also given binary content, in which no line has a space.
func (p *patch) addToHeader(line string) {
	header := &p.lines[len(p.lines)-1]
	note := func(text string) { *header = append(*header, terminal.Dim.Of(" ("+text+")")) }
	if from, ok := strings.CutPrefix(line, "rename from "); ok {
		*header = terminal.Line{terminal.Bold.Of(unquote(from))}
	} else if to, ok := strings.CutPrefix(line, "rename to "); ok {
		*header = append(*header, terminal.Bold.Of(" → "+unquote(to)))
	}
	switch {
	case strings.HasPrefix(line, "new file mode "):
		note("new")
	case strings.HasPrefix(line, "deleted file mode "):
		note("deleted")
	case strings.HasPrefix(line, "new mode "):
		note(line)
	case line == "GIT binary patch":
		note("binary")
	}
}

func isHeader(line terminal.Line) bool { return line[0] == terminal.Bold.Of(line[0].String()) }

// fileOf returns the header that the last of some lines belongs to, or that line if there is none.
func fileOf(lines []terminal.Line) terminal.Line {
	for _, line := range slices.Backward(lines) {
		if isHeader(line) {
			return line
		}
	}
	return lines[len(lines)-1]
}

// firstDifference returns where a patch stops being an earlier one, or -1. It passes over the
// headers of hunks, whose numbers change with whatever is added to them.
func firstDifference(before, after []terminal.Line) int {
	for i, line := range after {
		if i >= len(before) || !slices.Equal(line, before[i]) && !strings.HasPrefix(line[0].String(), "@@ ") {
			return i
		}
	}
	return -1
}

// pathIn takes "a/PATH b/PATH". It is wrong for a rename, whose header goes on to give both paths.
func pathIn(names string) string {
	return strings.TrimPrefix(unquote(names[:len(names)/2]), "a/")
}

func unquote(path string) string {
	if plain, err := strconv.Unquote(path); err == nil && path[0] == '"' {
		return plain
	}
	return path
}

// A lineBuffer makes lines of text that comes in pieces, and cuts the long ones.
type lineBuffer struct{ partial string }

func (b *lineBuffer) split(text string, add func(line string)) {
	for piece := range strings.Lines(text) {
		piece, whole := strings.CutSuffix(piece, "\n")
		if b.partial += piece[:min(len(piece), maxLineBytes-len(b.partial))]; whole {
			add(b.partial)
			b.partial = ""
		}
	}
}
