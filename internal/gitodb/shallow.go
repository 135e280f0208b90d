package gitodb

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/go-git/go-git/v5/plumbing"

	"vibefs/internal/durable"
	"vibefs/internal/fsutil"
)

// ShallowFile is the file of a Git directory that lists the commits at which a shallow
// clone or fetch has cut its history off.
const ShallowFile = "shallow"

const (
	// maxShallowFile has room for a million commits.
	maxShallowFile = 65 << 20
	// shallowLockTimeout outlasts the moment for which most fetches hold the lock.
	shallowLockTimeout = 3 * time.Second
)

// ParseShallow returns the commits that the texts of shallow files list, sorted and each once.
func ParseShallow(files ...[]byte) []OID {
	var commits []OID
	for _, file := range files {
		for field := range bytes.FieldsSeq(file) {
			if id, err := ParseOID(string(field)); err == nil {
				commits = append(commits, id)
			}
		}
	}
	slices.SortFunc(commits, func(a, b OID) int { return bytes.Compare(a.Bytes(), b.Bytes()) })
	return slices.Compact(commits)
}

// EncodeShallow returns the text of a shallow file.
func EncodeShallow(commits []OID) (text []byte) {
	for _, id := range commits {
		text = fmt.Appendln(text, id)
	}
	return text
}

// readShallow returns nil for a Git directory that is not shallow.
func readShallow(gitDir string) ([]byte, error) {
	file, _, err := fsutil.OpenRegular(filepath.Join(gitDir, ShallowFile))
	if err != nil {
		return nil, fsutil.IgnoreNotExist(err)
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxShallowFile))
}

// ShallowBoundary returns the commits at which a fetch in the session has cut its history
// off, and the repository's is not. An agent can write that list, so a commit counts
// only if it does lack a parent.
func (r *Repo) ShallowBoundary() []OID {
	own := r.privateShallow()
	if len(own) == 0 {
		return nil
	}
	shared, _ := readShallow(r.commonDir)
	known := map[OID]bool{}
	for _, id := range ParseShallow(shared) {
		known[id] = true
	}
	return slices.DeleteFunc(own, func(id OID) bool { return known[id] || !r.lacksParent(id) })
}

func (r *Repo) privateShallow() []OID {
	if r.private == nil {
		return nil
	}
	gitDir := filepath.Dir(r.private.Path)
	if info, err := os.Lstat(filepath.Join(gitDir, ShallowFile)); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	list, _ := readShallow(gitDir) // Without the list, a missing parent is reported as that.
	return ParseShallow(list)
}

// lacksParent fetches nothing.
func (r *Repo) lacksParent(id OID) bool {
	if !r.Has(id) {
		return false
	}
	data, err := r.objects.Read(id, plumbing.CommitObject)
	commit, decodeErr := decodeCommit(data)
	return err == nil && decodeErr == nil && slices.ContainsFunc(commit.Parents, func(parent OID) bool { return !r.Has(parent) })
}

// shallowVariables make Git stop at the session's boundary as well as at the repository's.
func (r *Repo) shallowVariables() []string {
	boundary := r.ShallowBoundary()
	if len(boundary) == 0 {
		return nil
	}
	shared, _ := readShallow(r.commonDir) // Git reports what comes of a failure here or below.
	text := append(EncodeShallow(ParseShallow(shared)), EncodeShallow(boundary)...)
	path := filepath.Join(r.tempDir, fmt.Sprintf("shallow-%x", sha256.Sum256(text)))
	if now := time.Now(); os.Chtimes(path, now, now) != nil { // A recent time keeps it from Prune.
		if os.MkdirAll(r.tempDir, 0o700) != nil || durable.WriteFile(path, text, 0o600) != nil {
			return nil
		}
	}
	return []string{"GIT_SHALLOW_FILE=" + path}
}

// addShallow durably adds commits to the repository's shallow file, under Git's lock.
func (r *Repo) addShallow(commits []OID) error {
	path := filepath.Join(r.commonDir, ShallowFile)
	lock, err := lockFile(path)
	if err != nil {
		return err
	}
	old, err := readShallow(r.commonDir)
	if err == nil {
		_, err = lock.Write(EncodeShallow(ParseShallow(old, EncodeShallow(commits))))
	}
	if err = errors.Join(err, lock.Sync(), lock.Close()); err == nil {
		err = os.Rename(lock.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(lock.Name()))
	}
	return durable.SyncDir(r.commonDir)
}

func lockFile(path string) (*os.File, error) {
	for deadline := time.Now().Add(shallowLockTimeout); ; time.Sleep(10 * time.Millisecond) {
		lock, err := os.OpenFile(path+".lock", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if !errors.Is(err, fs.ErrExist) {
			return lock, err
		}
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("a git fetch is running in the repository; try again when it has ended, or if none is, delete %s.lock", path)
		}
	}
}
