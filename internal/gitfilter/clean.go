package gitfilter

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"golang.org/x/sync/errgroup"

	"vibefs/internal/gitoid"
)

// WorkFile is a regular file of a work tree.
type WorkFile struct {
	Path    string
	Size    int64
	Content io.ReaderAt
	// Indexed is the blob that the index has at Path, or zero. Under text=auto,
	// Git keeps a file's CRLF if that blob has them.
	Indexed gitoid.OID
}

func (f WorkFile) reader() io.Reader { return io.NewSectionReader(f.Content, 0, f.Size) }

// StoreFunc stores a blob whose id is known, and returns the id of what it read.
type StoreFunc func(id gitoid.OID, size int64, content io.Reader) (gitoid.OID, error)

// Clean returns the blob that git add would make of each file. Files that need no
// conversion are hashed here, on all cores, and handed to store. Git takes the rest in
// batches, and stores them itself. If store is nil, nothing is stored by either.
func (c *Converter) Clean(ctx context.Context, attributes *Attributes, files []WorkFile, store StoreFunc) ([]gitoid.OID, error) {
	ids := make([]gitoid.OID, len(files))
	if err := c.cleanPlain(ctx, attributes, files, store, ids); err != nil {
		return nil, err
	}
	var left []int
	for i, id := range ids {
		if id.IsZero() {
			left = append(left, i)
		}
	}
	for batch := range slices.Chunk(left, maxBatchFiles) {
		if err := c.cleanWithGit(ctx, attributes, files, batch, store, ids); err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// cleanPlain fills in the ids of the files that are stored as they are.
func (c *Converter) cleanPlain(ctx context.Context, attributes *Attributes, files []WorkFile, store StoreFunc, ids []gitoid.OID) error {
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, file := range files {
		conv, err := attributes.conversion(file.Path)
		if err != nil || groupCtx.Err() != nil {
			return cmp.Or(group.Wait(), err, ctx.Err())
		}
		if !conv.onlyEndingsIn() {
			continue
		}
		group.Go(func() (err error) {
			if ids[i], err = c.hashPlain(file, conv.endings, store); err != nil {
				return fmt.Errorf("read %q into Git: %w", file.Path, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// hashPlain returns zero for text with a CR in it, which Git may or may not convert.
func (c *Converter) hashPlain(file WorkFile, endings lineEndings, store StoreFunc) (gitoid.OID, error) {
	hasher := c.Format.NewHasher(plumbing.BlobObject, file.Size)
	var cr crDetector
	if _, err := io.CopyN(io.MultiWriter(hasher, &cr), file.reader(), file.Size); err != nil {
		return gitoid.OID{}, err
	}
	switch {
	case endings != notText && cr.seen:
		return gitoid.OID{}, nil
	case store == nil:
		return hasher.OID(), nil
	default:
		return store(hasher.OID(), file.Size, file.reader())
	}
}

// crDetector notes whether a carriage return was written to it.
type crDetector struct{ seen bool }

func (d *crDetector) Write(data []byte) (int, error) {
	d.seen = d.seen || bytes.IndexByte(data, '\r') >= 0
	return len(data), nil
}

// cleanWithGit fills in the ids of the files whose indexes are in batch.
func (c *Converter) cleanWithGit(ctx context.Context, attributes *Attributes, files []WorkFile, batch []int, store StoreFunc, ids []gitoid.OID) error {
	scratch, err := c.newScratchTree(ctx, attributes.settings)
	if err != nil {
		return err
	}
	defer scratch.remove()
	paths, err := scratch.fill(attributes, files, batch)
	if err != nil {
		return err
	}
	added, err := scratch.add(paths, store == nil)
	if err != nil {
		return err
	}
	for _, i := range batch {
		if ids[i] = added[files[i].Path]; ids[i].IsZero() {
			return fmt.Errorf("git update-index passed over %q", files[i].Path)
		}
	}
	return nil
}

// fill makes the work tree and the index what git add would find, and returns the
// paths of the batch.
func (t *scratchTree) fill(attributes *Attributes, files []WorkFile, batch []int) (paths []string, err error) {
	indexed, filters := map[string]gitoid.OID{}, map[string]bool{}
	for _, i := range batch {
		file := files[i]
		conv, err := attributes.conversion(file.Path)
		if err = cmp.Or(err, t.write(file.Path, file.reader())); err != nil {
			return nil, fmt.Errorf("read %q into Git: %w", file.Path, err)
		}
		paths, filters[conv.filter] = append(paths, file.Path), true
		if !file.Indexed.IsZero() {
			indexed[file.Path] = file.Indexed
		}
	}
	return paths, cmp.Or(t.copyAttributes(attributes.source, paths), t.linkPrograms(filters), t.stage(indexed))
}

// add runs the files through Git, and returns the blob of each.
func (t *scratchTree) add(paths []string, hashOnly bool) (map[string]gitoid.OID, error) {
	args := []string{"update-index", "--add"}
	if hashOnly {
		args = append(args, "--info-only")
	}
	if _, err := t.git(nulSeparated(paths), append(args, "-z", "--stdin")...); err != nil {
		return nil, err
	}
	out, err := t.git(nil, "ls-files", "--stage", "-z")
	if err != nil {
		return nil, err
	}
	added := map[string]gitoid.OID{}
	for record := range strings.SplitSeq(string(out), "\x00") { // "<mode> <id> <stage>\t<path>"
		head, path, _ := strings.Cut(record, "\t")
		if fields := strings.Fields(head); len(fields) == 3 {
			if added[path], err = gitoid.Parse(fields[1]); err != nil {
				return nil, err
			}
		}
	}
	return added, nil
}
