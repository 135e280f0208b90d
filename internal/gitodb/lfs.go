package gitodb

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb/internal/objects"
)

const (
	lfsConfigName = ".lfsconfig"
	// maxLFSPointer is the limit in Git LFS's specification.
	maxLFSPointer = 1024
)

var (
	// lfsPointerForm is the canonical pointer. One with extensions does not match.
	lfsPointerForm = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`\Aversion https://git-lfs\.github\.com/spec/v1\noid sha256:([0-9a-f]{64})\nsize ([0-9]{1,18})\n\z`)
	})
	// lfsSelectors are the settings that make Git LFS check some pointers out as they are.
	lfsSelectors = []string{"lfs.fetchinclude", "lfs.fetchexclude", "lfs.skipdownloaderrors"}
)

// lfsPointer is the blob that Git LFS stores in place of a file.
type lfsPointer struct {
	hash string
	size int64
}

// lfsPointer returns the file's pointer, if a checkout is certain to yield just
// the object that it names. Then listing a directory downloads nothing, and an
// object that is already local is read where it lies. Any other case is left to
// the filter.
func (f *convertedFile) lfsPointer(try effort) (lfsPointer, bool) {
	if f.conversion != (conversion{filter: "lfs", smudges: true, cleans: true}) || !f.listing.smudgesAllLFS(try) {
		return lfsPointer{}, false
	}
	if size, err := f.listing.storedSize(f.index, try); err != nil || size > maxLFSPointer {
		return lfsPointer{}, false
	}
	blob, _ := f.listing.stored(f.index, try)
	fields := lfsPointerForm().FindSubmatch(blob)
	if fields == nil {
		return lfsPointer{}, false
	}
	size, err := strconv.ParseInt(string(fields[2]), 10, 64)
	return lfsPointer{hash: string(fields[1]), size: size}, err == nil
}

func (l *Listing) smudgesAllLFS(try effort) bool {
	for l.parent != nil {
		l = l.parent
	}
	config := l.repo.checkout.config
	file, err := l.rulesFile(lfsConfigName, try)
	file = bytes.ToLower(file)
	return err == nil && config.Text("filter.lfs.process") == "git-lfs filter-process" &&
		!slices.ContainsFunc(lfsSelectors, func(key string) bool {
			return config.Text(key) != "" || bytes.Contains(file, []byte(strings.TrimPrefix(key, "lfs.")))
		})
}

// openLFSObject opens the local object, and the first time checks its hash.
func (f *convertedFile) openLFSObject(pointer lfsPointer) (*os.File, error) {
	file, info, err := openWithInfo(f.listing.repo.lfsObjectPath(pointer))
	if err != nil {
		return nil, err
	}
	f.verifying.Lock()
	defer f.verifying.Unlock()
	if objects.Unchanged(f.verified, info) {
		return file, nil
	}
	hash := sha256.New()
	if _, err = io.Copy(hash, file); err == nil && hex.EncodeToString(hash.Sum(nil)) != pointer.hash {
		err = fmt.Errorf("LFS object %s is %w; delete it, and it will be downloaded again", file.Name(), ErrCorrupt)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	f.verified = info
	return file, nil
}

func (r *Repo) lfsObjectPath(pointer lfsPointer) string {
	storage := gitcmd.AbsPath(r.commonDir, cmp.Or(r.checkout.config.Text("lfs.storage"), "lfs"))
	return filepath.Join(storage, "objects", pointer.hash[:2], pointer.hash[2:4], pointer.hash)
}
