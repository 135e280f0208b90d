package objects

import (
	"errors"
	"fmt"
	"io/fs"
	"runtime"

	"vibefs/internal/gitoid"
)

// storedObject is one copy of an object, loose or packed.
type storedObject interface {
	objectSize() (int64, error)
	unpack(c *Caches, room []byte) (content, error)
}

type packedObject struct {
	pack   *Pack
	offset int64
}

func (o packedObject) objectSize() (int64, error) {
	entry, err := o.pack.entry(o.offset)
	if err != nil {
		return 0, err
	}
	return entry.objectSize()
}

func (o packedObject) unpack(c *Caches, room []byte) (content, error) {
	return c.unpack(o.pack, o.offset, room)
}

// find calls use with one copy of an object after another, until it succeeds.
// When none does, a repack may have moved the object, so find looks for new
// packs and tries once more.
func (s *Store) find(id gitoid.OID, use func(storedObject) error) error {
	if id.Format() != s.format {
		return fmt.Errorf("object %q is %w: this repository's ids are %s", id, ErrMissing, s.format)
	}
	if found, _ := s.search(id, use); found {
		return nil
	}
	s.Rescan()
	found, failures := s.search(id, use)
	if found {
		return nil
	}
	if failures != nil {
		return fmt.Errorf("object %s: %w", id, failures)
	}
	failures = fmt.Errorf("object %s is %w", id, ErrMissing)
	for _, d := range s.Directories() {
		failures = errors.Join(failures, d.scanned().err)
	}
	return failures
}

// search calls use with each copy of an object until it succeeds, and joins the failures.
func (s *Store) search(id gitoid.OID, use func(storedObject) error) (found bool, failures error) {
	for _, d := range s.Directories() {
		for _, p := range d.Packs() {
			if found, err := p.try(id, use); err != nil {
				failures = errors.Join(failures, fmt.Errorf("in %s.pack: %w", p.BasePath, err))
			} else if found {
				return true, nil
			}
		}
		if found, err := d.tryLoose(id, use); err != nil {
			failures = errors.Join(failures, fmt.Errorf("in %s: %w", d.LoosePath(id), err))
		} else if found {
			return true, nil
		}
	}
	return false, failures
}

func (p *Pack) try(id gitoid.OID, use func(storedObject) error) (found bool, err error) {
	defer runtime.KeepAlive(p)
	err = recoverFault(func() error {
		var offset int64
		if offset, found = p.index.find(id.Bytes()); !found {
			return nil
		}
		return use(packedObject{p, offset})
	})
	return found, err
}

func (d *Directory) tryLoose(id gitoid.OID, use func(storedObject) error) (found bool, err error) {
	err = recoverFault(func() error {
		object, err := openLoose(d.LoosePath(id))
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if found = err == nil; !found {
			return err
		}
		return use(object)
	})
	return found, err
}
