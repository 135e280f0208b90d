package gitdir

import (
	"errors"
	"os"
	"path"
	"syscall"

	"vibefs/internal/gitodb"
	"vibefs/internal/refusal"
)

// ErrHeadMoved refuses an operation that was worked out for another HEAD.
var ErrHeadMoved = refusal.Errorf("a git command moved the session's HEAD meanwhile; nothing was lost, so run this again")

// HeadLock keeps Git from changing HEAD and its branch.
type HeadLock struct {
	Head
	*Locks
}

// LockHead locks the index, HEAD, and the branch that HEAD is on.
func (d Dir) LockHead() (*HeadLock, error) {
	l := &HeadLock{Locks: d.NewLocks()}
	if err := l.acquire(); err != nil {
		l.Unlock()
		return nil, err
	}
	return l, nil
}

func (l *HeadLock) acquire() (err error) {
	if err := l.Add("index", "HEAD"); err != nil {
		return err
	}
	if l.Head, err = l.dir.Head(); err != nil || l.Ref == "HEAD" {
		return err
	}
	if err := l.Add(l.Ref); err != nil {
		return err
	}
	l.Head, err = l.dir.Head() // The branch could move until it was locked.
	return err
}

// Move points HEAD, or its branch, at a commit, and logs the reason.
func (l *HeadLock) Move(to gitodb.OID, reason string) error {
	line := reflogLine(l.Commit, to, reason)
	err := l.dir.log("HEAD", line)
	if l.Ref != "HEAD" {
		err = errors.Join(err, l.dir.log(l.Ref, line))
	}
	if err != nil {
		return err
	}
	return l.dir.Replace(l.Ref, File{Content: []byte(to.String() + "\n")})
}

func (d Dir) log(ref, line string) error {
	return d.within(func(root *os.Root) error {
		name := path.Join("logs", ref)
		if err := root.MkdirAll(path.Dir(name), 0o755); err != nil {
			return err
		}
		file, err := root.OpenFile(name, os.O_WRONLY|os.O_APPEND|os.O_CREATE|syscall.O_NONBLOCK, 0o644)
		if err != nil {
			return err
		}
		_, err = file.WriteString(line)
		return errors.Join(err, file.Close())
	})
}
