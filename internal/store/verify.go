package store

import (
	"context"
	"io"
	"slices"
)

// Verify returns what is wrong with each referenced object that is missing or
// damaged. It hashes those that have changed since they were last hashed, and
// with deep all of them, which also finds decay of the disk itself.
func (s *Store) Verify(ctx context.Context, refs *Refs, deep bool) (map[Hash]error, error) {
	faults := map[Hash]error{}
	for h := range refs.objects {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if deep {
			s.verifier.cache.Delete(h.cacheName())
		}
		file, err := s.Open(h)
		if err == nil {
			err = file.Close()
		}
		if err != nil {
			faults[h] = err
			s.losses.Add(1)
		}
	}
	return faults, nil
}

// Heal puts content if it is a copy of one of the wanted objects. Content that
// can't be read is no copy, and no error.
func (s *Store) Heal(wanted []Hash, content io.ReaderAt, size int64) (err error) {
	if sum, readErr := Sum(io.NewSectionReader(content, 0, size)); readErr == nil && slices.Contains(wanted, sum) {
		_, err = s.Put(io.NewSectionReader(content, 0, size))
	}
	return err
}
