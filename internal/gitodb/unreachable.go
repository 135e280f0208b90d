package gitodb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/fsutil"
)

// maxOwnPack is the size, in objects, above which a private pack is taken for a download.
const maxOwnPack = 10_000

// PrivateObjects returns the objects that a session has made and the repository lacks,
// whether or not anything names them. It passes over large packs.
func (r *Repo) PrivateObjects() ([]OID, error) {
	r.objects.Rescan()
	target := r.newStore(r.userDirectories)
	var ids []OID
	add := func(id OID) {
		if !target.Has(id) {
			ids = append(ids, id)
		}
	}
	err := fsutil.IgnoreNotExist(eachLoose(r.private.Path, add))
	for _, pack := range r.private.Packs() {
		var packed []OID
		err = errors.Join(err, pack.Each(func(id OID) {
			if len(packed) <= maxOwnPack {
				packed = append(packed, id)
			}
		}))
		if len(packed) <= maxOwnPack {
			for _, id := range packed {
				add(id)
			}
		}
	}
	return ids, err
}

// InRepository reports whether the user's own Git can read an object.
func (r *Repo) InRepository(id OID) bool {
	target := r.newStore(r.userDirectories)
	target.Rescan()
	return target.Has(id)
}

// CopyUnreachable is [Repo.CopyToRepository] for objects of any kind that no ref is going
// to name. Each of tips is written even if the repository has it: git gc keeps all that a
// recent object reaches, so its grace period starts now.
//
// It returns the tips that it left out because something that they name is missing. Only
// the commits in shallow may lack parents.
func (r *Repo) CopyUnreachable(ctx context.Context, tips []OID, shallow ...OID) (incomplete []OID, err error) {
	if len(tips) == 0 {
		return nil, nil
	}
	c, err := r.newObjectCopy(ctx)
	if err != nil {
		return nil, err
	}
	c.shallow = shallow
	kinds, err := r.Git(ctx, "cat-file", "--batch-check=%(objecttype)").Env("GIT_NO_REPLACE_OBJECTS=1").Stdin(idLines(tips)).Text()
	kindOf := strings.Split(kinds, "\n")
	if err != nil || len(kindOf) != len(tips) {
		return nil, cmp.Or(err, errors.New("git cat-file did not answer for each object"))
	}
	for i, tip := range tips {
		if c.target.Has(tip) && !c.seen[tip] {
			c.seen[tip], c.missing = true, append(c.missing, tip)
		} else if err := c.addKind(tip, kindOf[i]); err != nil {
			incomplete = append(incomplete, tip)
		}
	}
	return incomplete, c.copy(ctx)
}

func (c *objectCopy) addKind(id OID, kind string) error {
	switch kind {
	case "commit":
		return c.add(id, c.addAncestry)
	case "tree":
		return c.add(id, c.addEntries)
	case "tag":
		return c.add(id, c.addTagged)
	case "blob":
		return c.add(id, func(OID) error { return nil })
	}
	return fmt.Errorf("object %s is %w", id, ErrMissing)
}

// addTagged reads the first two lines of a tag, which give an object and its kind.
func (c *objectCopy) addTagged(tag OID) error {
	data, err := c.repo.read(tag, plumbing.TagObject)
	if err != nil {
		return err
	}
	fields := slices.Concat(strings.Fields(string(data)), make([]string, 4))
	id, err := ParseOID(fields[1])
	if err != nil {
		return err
	}
	return c.addKind(id, fields[3])
}
