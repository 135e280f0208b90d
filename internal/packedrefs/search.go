package packedrefs

import (
	"bufio"
	"bytes"
	"os"
	"path/filepath"

	"vibefs/internal/fsutil"
	"vibefs/internal/gitoid"
)

// Find returns what a ref points at in a file. That is zero if the ref is absent or
// its line is malformed.
func Find(file []byte, name string) gitoid.OID {
	text, _ := idBefore(file, []byte(" "+name+"\n"))
	id, _ := gitoid.Parse(text)
	return id
}

// Lookup is [Find] in a repository's file, which need not exist. A malformed line of
// the ref is an error.
func Lookup(commonDir, name string) (gitoid.OID, error) { return scan(commonDir, " "+name+"\n") }

// AnyBelow reports whether a repository's file has a ref whose name starts with prefix.
func AnyBelow(commonDir, prefix string) (bool, error) {
	id, err := scan(commonDir, " "+prefix)
	return !id.IsZero(), err
}

// scan returns the id in the first line that holds pattern. It reads the file as a
// stream: with many refs, memory to hold it would cost more than all else in a spawn.
func scan(commonDir, pattern string) (gitoid.OID, error) {
	file, err := os.Open(filepath.Join(commonDir, FileName))
	if err != nil {
		return gitoid.OID{}, fsutil.IgnoreNotExist(err)
	}
	defer file.Close()
	blocks := bufio.NewScanner(file)
	blocks.Buffer(make([]byte, bufio.MaxScanTokenSize), bufio.MaxScanTokenSize)
	blocks.Split(wholeLines)
	for wanted := []byte(pattern); blocks.Scan(); {
		if text, found := idBefore(blocks.Bytes(), wanted); found {
			return gitoid.Parse(text)
		}
	}
	return gitoid.OID{}, blocks.Err()
}

// idBefore returns what precedes pattern in the first line that holds it.
func idBefore(lines, pattern []byte) (text string, found bool) {
	before, _, found := bytes.Cut(lines, pattern)
	if !found {
		return "", false
	}
	return string(before[bytes.LastIndexByte(before, '\n')+1:]), true
}

// wholeLines is a [bufio.SplitFunc] that gives as many lines at once as there are.
func wholeLines(data []byte, _ bool) (int, []byte, error) {
	end := bytes.LastIndexByte(data, '\n') + 1
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}
