package include

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitfilter"
)

const includeFile = ".worktreeinclude"

// readIncludeFile returns the patterns as Git would want them, or none if there
// is no such file. Git does not read UTF-16, but Windows PowerShell writes it.
func readIncludeFile(name string) ([]byte, error) {
	file, _, err := fsutil.OpenRegular(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, gitfilter.MaxRulesSize))
	if err = cmp.Or(err, gitfilter.CheckIgnoreFile(includeFile, data)); err != nil {
		return nil, err
	}
	return decodePatterns(data)
}

func decodePatterns(data []byte) ([]byte, error) {
	// UTF-32 goes first: one of its marks begins with one of UTF-16's.
	text, _, err := transform.Bytes(utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM).NewDecoder(), data)
	if err != nil {
		text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	}
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("it is not text, or is UTF-16 with no byte-order mark; save it as UTF-8")
	}
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))), nil
}

// nonUTF8Lines quotes the patterns that seem to be in a code page, which can't be guessed.
func nonUTF8Lines(patterns []byte) (lines []string) {
	for line := range strings.SplitSeq(string(patterns), "\n") {
		if !utf8.ValidString(line) && line[0] != '#' {
			lines = append(lines, strconv.Quote(line))
		}
	}
	return lines
}

// searchRoots lists the only paths at or below which the patterns can match, so
// that Git need not walk the whole checkout. It returns none if a pattern may
// match anywhere.
func searchRoots(patterns []byte) (roots []string) {
	for line := range strings.Lines(string(patterns)) {
		line = strings.TrimRight(line, " \n")
		if line == "" || line[0] == '#' || line[0] == '!' {
			continue
		}
		anchored := strings.Contains(strings.TrimSuffix(line, "/"), "/")
		root := strings.Trim(line, "/")
		if wildcard := strings.IndexAny(root, `*?[\`); wildcard >= 0 {
			root = path.Dir(root[:wildcard])
		}
		if !anchored || root == "." || !filepath.IsLocal(root) {
			return nil
		}
		roots = append(roots, root)
	}
	return fewRoots(roots)
}

// fewRoots replaces roots by the directories above them until they fit on any command
// line. Git also compares each with every file.
func fewRoots(roots []string) []string {
	const maxRoots, maxBytes = 256, 32 << 10
	fit := func() bool { return len(roots) <= maxRoots && len(strings.Join(roots, " ")) <= maxBytes }
	for depth := 16; !fit(); depth /= 2 {
		if depth == 0 {
			return nil
		}
		for i, root := range roots {
			if names := strings.SplitN(root, "/", depth+1); len(names) > depth {
				roots[i] = strings.Join(names[:depth], "/")
			}
		}
		slices.Sort(roots)
		roots = slices.Compact(roots)
	}
	return roots
}
