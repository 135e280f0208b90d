package store

import (
	"errors"
	"io"
	"math"
	"os"

	"vibefs/internal/durable"

	"github.com/zeebo/blake3"
)

// PutBytes stores data, unless the store has it. A damaged object of the same
// hash is replaced.
func (s *Store) PutBytes(data []byte) (Hash, error) {
	h := Hash(blake3.Sum256(data))
	if s.Has(h) {
		return h, nil
	}
	return s.put(func(temp *os.File) (Hash, error) {
		writer := sparseWriter{file: temp}
		if _, err := writer.Write(data); err != nil {
			return h, err
		}
		return h, writer.finish()
	})
}

// PutFile is PutBytes for the whole of a file, whose offset it may move.
// The hash is that of the copy, so it holds even if the file is being written.
func (s *Store) PutFile(file *os.File) (Hash, error) {
	chunk := takeChunk()
	defer chunks.Put(chunk)
	n, err := file.ReadAt(chunk[:], 0)
	if errors.Is(err, io.EOF) {
		return s.PutBytes(chunk[:n])
	}
	if err != nil {
		return Hash{}, err
	}
	return s.put(func(temp *os.File) (Hash, error) {
		if err := Copy(temp, file); err != nil {
			return Hash{}, err
		}
		return Sum(whole(temp))
	})
}

// Put is PutBytes for a stream.
func (s *Store) Put(content io.Reader) (Hash, error) {
	return s.put(func(temp *os.File) (Hash, error) {
		writer := sparseWriter{file: temp}
		h, err := Sum(io.TeeReader(content, &writer))
		return h, errors.Join(err, writer.finish())
	})
}

// put has fill write a temporary file, and keeps it if the store lacks that content.
func (s *Store) put(fill func(temp *os.File) (Hash, error)) (Hash, error) {
	temp, err := durable.CreateTemp(s.incoming, "tmp-")
	if err != nil {
		return Hash{}, err
	}
	defer temp.Discard()
	h, err := fill(temp.File)
	if err = errors.Join(err, temp.Chmod(0o400), temp.Close()); err != nil || s.Has(h) {
		return h, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, raced := s.pending[h]; raced {
		return h, nil // A Sync may have flushed the other copy, and be about to publish it.
	}
	if err := temp.Rename(s.incomingPath(h)); err != nil {
		return h, err
	}
	s.pending[h] = struct{}{}
	return h, nil
}

// whole reads a file from its start without using its offset.
func whole(file *os.File) io.Reader { return io.NewSectionReader(file, 0, math.MaxInt64) }
