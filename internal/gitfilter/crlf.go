package gitfilter

import (
	"bytes"

	"vibefs/internal/gitoid"
)

// maxInMemoryCRLF is the largest file whose line endings are converted in memory.
// Git converts larger ones.
const maxInMemoryCRLF = 1 << 20

// CRLFCache keeps blobs whose line endings were converted in memory.
type CRLFCache interface {
	// Load returns the value under key, and calls convert if there is none.
	Load(key CRLFKey, convert func() ([]byte, error)) ([]byte, error)
}

// CRLFKey identifies a value in a [CRLFCache].
type CRLFKey struct {
	blob    gitoid.OID
	endings lineEndings
}

// toCRLF converts a blob as a checkout does. With core.autocrlf or eol=crlf this
// is every text file, too many to send through Git and keep on disk.
func toCRLF(blob []byte, endings lineEndings) []byte {
	if endings == maybeText && !isTextWithLF(blob) {
		return blob
	}
	out := make([]byte, 0, len(blob)+bytes.Count(blob, []byte{'\n'}))
	for line := range bytes.Lines(blob) {
		if body, ok := bytes.CutSuffix(line, []byte{'\n'}); ok && !bytes.HasSuffix(body, []byte{'\r'}) {
			out = append(append(out, body...), '\r', '\n')
		} else {
			out = append(out, line...)
		}
	}
	return out
}

// isTextWithLF is Git's guess: no NUL, no CR, and at most one control character
// for every 128 printable ones.
func isTextWithLF(data []byte) bool {
	const endOfFile = "\x1a" // DOS put one at the end of text
	printable, control := 0, 0
	for _, b := range bytes.TrimSuffix(data, []byte(endOfFile)) {
		switch {
		case b == 0 || b == '\r':
			return false
		case b == '\n':
		case b == 0x7f || b < ' ' && b != '\b' && b != '\t' && b != '\f' && b != 0x1b:
			control++
		default:
			printable++
		}
	}
	return printable/128 >= control
}
