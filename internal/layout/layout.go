// Package layout says where VibeFS keeps each thing on disk.
//
// There are two places. All that must never be lost is under Root, inside the
// repository's common Git directory, where `git clean` cannot delete it and
// every worktree finds it. Mount points and build directories are under Local,
// outside the repository, so that its tools do not crawl them.
//
// Methods that take a session id expect one that passed ValidateID.
package layout

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Layout holds the paths of one repository's state. It is a plain value.
type Layout struct {
	commonDir string
	local     string
}

// New returns the layout for a repository, given the real, absolute path of its
// common Git directory. It touches no file.
func New(commonDir string) Layout {
	commonDir = filepath.Clean(commonDir)
	return Layout{commonDir: commonDir, local: filepath.Join(LocalRoot(), localName(commonDir))}
}

// WithLocal returns l with another Local directory. A repository that was
// moved keeps the one it had, because links in its sessions lead there.
func (l Layout) WithLocal(dir string) Layout {
	l.local = dir
	return l
}

// Create makes Root, private to the user, if it is missing. It makes Quarantine
// too, if it can: by the time that damage is found, the disk may be full.
func (l Layout) Create() error {
	if err := os.MkdirAll(l.Root(), 0o700); err != nil {
		return err
	}
	_ = os.Mkdir(l.Quarantine(), 0o700) // whoever needs it tries again
	return nil
}

// CommonDir is the repository's common Git directory.
func (l Layout) CommonDir() string { return l.commonDir }

// Root is the directory that .vibe links to.
func (l Layout) Root() string { return filepath.Join(l.commonDir, "vibe") }

// Socket is where the daemon listens.
func (l Layout) Socket() string { return l.in("vibed.sock") }

// DaemonLog is the daemon's log file.
func (l Layout) DaemonLog() string { return l.in("vibed.log") }

// DaemonLock is the file that the running daemon holds locked.
func (l Layout) DaemonLock() string { return l.in("daemon.lock") }

// RunLock has the locks by which the runs of one id take turns.
func (l Layout) RunLock() string { return l.in("run.lock") }

// NFSPort is the file that keeps the NFS port across restarts.
func (l Layout) NFSPort() string { return l.in("nfs.port") }

// Format is the file that holds the version of the stored format.
func (l Layout) Format() string { return l.in("format.json") }

// LastCheck is a file whose mtime is that of the daemon's last deep check.
func (l Layout) LastCheck() string { return l.in("last-check") }

// Metastore is the database's directory.
func (l Layout) Metastore() string { return l.in("metadata.db") }

// Store is the content-addressed store's directory.
func (l Layout) Store() string { return l.in("store") }

// Objects is the directory for borrowed Git objects and Git's scratch files.
func (l Layout) Objects() string { return l.in("odb") }

// Layers is the directory of the lower layers of overlays.
func (l Layout) Layers() string { return l.in("layers") }

// Queue is the directory of operations that have begun and not ended.
func (l Layout) Queue() string { return l.in("queue") }

// Quarantine is the directory for damaged state, which is kept rather than deleted.
func (l Layout) Quarantine() string { return l.in("aside") }

// FilesRoot is the parent of every Files directory.
func (l Layout) FilesRoot() string { return l.in("sessions") }

// Files holds a session's changed files, at their paths in the repository.
func (l Layout) Files(id string) string { return filepath.Join(l.FilesRoot(), id) }

// MetaRoot is the parent of every Meta directory.
func (l Layout) MetaRoot() string { return l.in("meta") }

// Meta holds a session's record, journal and temporary files.
func (l Layout) Meta(id string) string { return filepath.Join(l.MetaRoot(), id) }

// SetupPending exists from when vibe.setup starts in a session until it has succeeded.
func (l Layout) SetupPending(id string) string { return filepath.Join(l.Meta(id), "setup.pending") }

// SessionIDs lists, in order, the sessions that have a Meta directory. It returns
// none if the state cannot be read.
func (l Layout) SessionIDs() (ids []string) {
	entries, _ := os.ReadDir(l.MetaRoot())
	for _, entry := range entries {
		if entry.IsDir() && ValidateID(entry.Name()) == nil {
			ids = append(ids, entry.Name())
		}
	}
	return ids
}

// GitRoot is the parent of every GitDir.
func (l Layout) GitRoot() string { return l.in("git") }

// GitDir is a session's private Git directory.
func (l Layout) GitDir(id string) string { return filepath.Join(l.GitRoot(), id) }

// Local is the repository's directory under $XDG_STATE_HOME.
func (l Layout) Local() string { return l.local }

// Owner is a link from Local to the common Git directory that uses it.
func (l Layout) Owner() string { return filepath.Join(l.local, "owner") }

// OwnerOfMount returns the common Git directory of the repository in one of
// whose default mount points path lies, and the session's id. It never looks
// into the mount, and so also works for one that is dead.
func OwnerOfMount(path string) (commonDir, id string, ok bool) {
	for point, dir := path, filepath.Dir(path); dir != filepath.Dir(dir); point, dir = dir, filepath.Dir(dir) {
		l := Layout{local: filepath.Dir(dir)}
		if l.MountsRoot() != dir || filepath.Base(filepath.Dir(l.local)) != "vibe" {
			continue
		}
		if owner, err := l.readOwner(); err == nil {
			return owner, filepath.Base(point), true
		}
	}
	return ownerOfReservedPoint(path)
}

// MountsRoot is the parent of every default MountPoint.
func (l Layout) MountsRoot() string { return filepath.Join(l.local, "mounts") }

// MountPoint is where a session is mounted unless the user names a place.
func (l Layout) MountPoint(id string) string { return filepath.Join(l.MountsRoot(), id) }

// LayerMounts is the directory in which those layers are mounted.
func (l Layout) LayerMounts() string { return filepath.Join(l.local, "layers") }

// ArtifactsRoot is the parent of every Artifacts directory.
func (l Layout) ArtifactsRoot() string { return filepath.Join(l.local, "artifacts") }

// Artifacts holds a session's build directories.
func (l Layout) Artifacts(id string) string { return filepath.Join(l.ArtifactsRoot(), id) }

func (l Layout) in(name string) string { return filepath.Join(l.Root(), name) }

// LocalRoot is the parent of the Local directories of all the user's repositories.
func LocalRoot() string { return filepath.Join(stateHome(), "vibe") }

func stateHome() string {
	// The XDG specification says to ignore a relative path.
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return dir
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state")
	}
	return filepath.Join("/var/tmp", fmt.Sprintf("vibe-%d", os.Getuid()))
}

// localName is readable, and differs between repositories of the same name.
func localName(commonDir string) string {
	const longestName = 48
	name := strings.TrimSuffix(filepath.Base(commonDir), ".git")
	if name == "" {
		name = filepath.Base(filepath.Dir(commonDir))
	}
	// Spaces and quotes in a mount point's path break many build scripts.
	name = strings.Map(func(r rune) rune {
		if isIDRune(r) {
			return r
		}
		return '_'
	}, name)
	sum := sha256.Sum256([]byte(commonDir))
	return name[:min(len(name), longestName)] + "-" + hex.EncodeToString(sum[:4])
}
