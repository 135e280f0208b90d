package gitfilter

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
	"vibefs/internal/gitoid"
	"vibefs/internal/statcache"
)

const (
	lfsConfigName = ".lfsconfig"
	// maxLFSPointer is the limit in Git LFS's specification.
	maxLFSPointer = 1024
)

var (
	// lfsPointerPattern is the canonical pointer. One with extensions does not match.
	lfsPointerPattern = sync.OnceValue(func() *regexp.Regexp {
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
func (f *File) lfsPointer(blocking Blocking) (lfsPointer, bool) {
	if f.conversion != (conversion{filter: "lfs", smudges: true, cleans: true}) || !f.dir.smudgesAllLFS(blocking) {
		return lfsPointer{}, false
	}
	if size, err := f.blobSize(blocking); err != nil || size > maxLFSPointer {
		return lfsPointer{}, false
	}
	blob, _ := f.dir.tree.Blob(f.index, blocking)
	fields := lfsPointerPattern().FindSubmatch(blob)
	if fields == nil {
		return lfsPointer{}, false
	}
	size, err := strconv.ParseInt(string(fields[2]), 10, 64)
	return lfsPointer{hash: string(fields[1]), size: size}, err == nil
}

// smudgesAllLFS reports whether the lfs filter is Git LFS, set to replace every pointer.
func (d *Directory) smudgesAllLFS(blocking Blocking) bool {
	top, config := d, d.settings.config
	for top.parent != nil {
		top = top.parent
	}
	file, err := top.rulesFile(lfsConfigName, blocking)
	file = bytes.ToLower(file)
	return err == nil && config.Text("filter.lfs.process") == "git-lfs filter-process" &&
		!slices.ContainsFunc(lfsSelectors, func(key string) bool {
			return config.Text(key) != "" || bytes.Contains(file, []byte(strings.TrimPrefix(key, "lfs.")))
		})
}

// openLFSObject opens the local object, and the first time checks its hash.
func (f *File) openLFSObject(pointer lfsPointer) (*os.File, error) {
	file, info, err := openWithInfo(f.dir.settings.lfsObjectPath(pointer))
	if err != nil {
		return nil, err
	}
	f.verifying.Lock()
	defer f.verifying.Unlock()
	fingerprint := statcache.FingerprintOf(info)
	if fingerprint == f.verified {
		return file, nil
	}
	hash := sha256.New()
	if _, err = io.Copy(hash, file); err == nil && hex.EncodeToString(hash.Sum(nil)) != pointer.hash {
		err = fmt.Errorf("LFS object %s is %w; delete it, and it will be downloaded again", file.Name(), gitoid.ErrCorrupt)
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	f.verified = fingerprint
	return file, nil
}

func (s *Settings) lfsObjectPath(pointer lfsPointer) string {
	return filepath.Join(LFSStorage(s.config, s.commonDir), "objects", pointer.hash[:2], pointer.hash[2:4], pointer.hash)
}

// LFSStorage returns the directory in which Git LFS keeps a repository's files.
func LFSStorage(config *gitcmd.Config, commonDir string) string {
	return gitcmd.AbsPath(commonDir, cmp.Or(config.Text("lfs.storage"), "lfs"))
}
