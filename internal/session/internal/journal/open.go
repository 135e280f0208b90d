package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
)

var (
	// ErrNewer marks a journal that a later release wrote.
	ErrNewer = errors.New("written by a newer VibeFS")
	// ErrUnreadable marks a file that does not begin as a journal does.
	ErrUnreadable = errors.New("not a session log")
)

// resyncLimit bounds the frames that are recognised right after damage. Without
// it, garbage that reads as a large length would make the search quadratic.
const resyncLimit = 64 << 10

// Contents is what Open found.
type Contents struct {
	Frames [][]byte
	// Damaged is set when bytes before the last valid frame were unreadable.
	// A torn tail is not damage: it is what a crash leaves of an unsynced append.
	Damaged bool
}

// Open reads a journal and readies it for appending. A torn tail is cut off.
// Damaged frames are skipped, after a copy of the file is kept as path.damaged.
func Open(path string) (*Journal, Contents, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, Contents{}, err
	}
	generation, err := readHeader(data)
	if err != nil {
		return nil, Contents{}, fmt.Errorf("%s: %w", path, err)
	}
	contents, end := readFrames(data)
	if contents.Damaged {
		_ = os.WriteFile(path+".damaged", data, 0o600) // a full disk must not keep the session from opening
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, Contents{}, err
	}
	j := &Journal{path: path, file: file, generation: generation, size: int64(end)}
	j.syncs.Changed() // a killed writer's frames may be only in the page cache
	if end < len(data) {
		if err := j.truncate(j.size); err != nil {
			return nil, Contents{}, errors.Join(err, file.Close())
		}
	}
	return j, contents, nil
}

func readHeader(data []byte) (generation uint32, err error) {
	if len(data) < headerSize || !bytes.HasPrefix(data, []byte(magic)) {
		return 0, ErrUnreadable
	}
	if found := binary.LittleEndian.Uint32(data[len(magic):]); found > version {
		return 0, fmt.Errorf("%w (log format %d, and this one reads up to %d)", ErrNewer, found, version)
	}
	return binary.LittleEndian.Uint32(data[len(magic)+4:]), nil
}

// readFrames returns every valid frame, and where the last one ends. After an
// invalid one it searches byte by byte for the next.
func readFrames(data []byte) (contents Contents, end int) {
	end = headerSize
	for at := end; at < len(data); {
		limit := len(data)
		if at != end {
			limit = resyncLimit
		}
		payload, ok := cutFrame(data[at:], limit)
		if !ok {
			at++
			continue
		}
		contents.Damaged = contents.Damaged || at != end
		contents.Frames = append(contents.Frames, payload)
		at += frameHeaderSize + len(payload)
		end = at
	}
	return contents, end
}
