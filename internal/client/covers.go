package client

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/advice"
	"vibefs/internal/ipc"
	"vibefs/internal/layout"
	"vibefs/internal/mount/kernel"
	"vibefs/internal/runner"
	"vibefs/internal/view"
)

// secondPathOf returns the way to the real checkout in a session's views. It is the zero value
// unless the session is in place.
func secondPathOf(s ipc.Session) layout.SecondPath {
	if !s.InPlace {
		return layout.SecondPath{}
	}
	return layout.SecondPath{Checkout: string(s.Checkout), Dir: filepath.Dir(string(s.SecondPath))}
}

func coversOf(s ipc.Session) (paths []string) {
	for _, path := range s.Covers {
		paths = append(paths, string(path))
	}
	return paths
}

// covered returns the second path of the checkout that this process's view covers, if any. That
// of a linked worktree is not on the way to the repository.
func (r Repository) covered() layout.SecondPath {
	return cmp.Or(layout.SecondPathIn(r.Layout.CommonDir()), coveredCheckout())
}

func coveredCheckout() layout.SecondPath {
	return layout.SecondPathIn(filepath.Clean(os.Getenv("VIBE_CHECKOUT")))
}

// Reach returns what this process must call a path that the daemon has named. That differs in a
// view that has a session in place of the checkout.
func (c *Client) Reach(path ipc.Path) string {
	repo, _ := c.repository() // Whoever has heard from the daemon has found it.
	return repo.covered().Reach(string(path))
}

// usualPath returns what the daemon calls a path of this process's.
func usualPath(path string) string { return layout.SecondPathIn(path).Usual(path) }

// checkCanBeInPlace fails on a machine that has no views. Going on without one would hand the
// real checkout to a command that was meant to be kept from it.
func checkCanBeInPlace() error {
	if err := view.Available(); err != nil {
		return fmt.Errorf("cannot show a session in place of the checkout, which takes a private view: %w", err)
	}
	return nil
}

// putInPlace makes a session that exists one that is in place of the client's checkout.
func (c *Client) putInPlace(ctx context.Context, s *ipc.Session) error {
	repo, err := c.repository()
	if err != nil {
		return err
	}
	request := ipc.PutInPlace{VibeID: s.VibeID}
	if repo.inCheckout() {
		request.WorkTree = ipc.Path(usualPath(repo.Location.WorkTree))
	}
	placed, err := call(ctx, c, "Preparing Git for the checkout's path", request)
	if err == nil {
		s.InPlace, s.Checkout, s.SecondPath = placed.InPlace, placed.Checkout, placed.SecondPath
	}
	return err
}

// startingDirectory is the top of a session's mount, unless the client's directory is in the
// session, or in the checkout that the session is in place of. Then it is the same directory in the mount.
func (c *Client) startingDirectory(s ipc.Session) (string, error) {
	repo, err := c.repository()
	inSession := err == nil && repo.InLiveMount(s.VibeID)
	if inSession && !s.InPlace && len(s.Covers) == 0 && repo.Location.WorkTree == string(s.MountPoint) {
		return os.Getwd()
	}
	here, err := realPath(c.dir)
	top := string(s.Checkout)
	if inSession {
		top = repo.Location.WorkTree
	}
	below, within := strings.CutPrefix(usualPath(here)+"/", top+"/")
	switch dir := filepath.Join(string(s.MountPoint), below); {
	case inSession && within:
		return dir, nil
	case inSession:
		return os.Getwd()
	case s.InPlace && within && err == nil:
		if info, err := os.Stat(c.Reach(ipc.Path(dir))); err == nil && info.IsDir() {
			return dir, nil
		}
		c.warn(fmt.Sprintf("%s has no directory %s, so the command starts at its top", s.VibeID, filepath.Clean(below)))
	}
	return string(s.MountPoint), nil
}

// addCovers has a command's view show the session at its ancestors' paths, and in place of the
// checkout. It gives the command a view of the plain mount if it needs one for that.
func (c *Client) addCovers(ctx context.Context, s ipc.Session, spec *runner.Spec) error {
	want := view.View{Point: string(s.MountPoint), Covers: coversOf(s), InPlace: secondPathOf(s)}
	if s.InPlace {
		if below, within := strings.CutPrefix(spec.Dir+"/", want.Point+"/"); within {
			spec.Dir = filepath.Join(want.InPlace.Checkout, below)
		}
		spec.Env = append(slices.DeleteFunc(spec.Env, func(pair string) bool { return strings.HasPrefix(pair, "PWD=") }), "PWD="+spec.Dir)
	}
	if spec.View != nil {
		want.Socket = c.Reach(ipc.Path(spec.View.Socket))
	} else if needed, err := c.coversPlainMount(s, &want); !needed {
		return err
	}
	spec.View = &want
	if !s.InPlace && len(s.Covers) == 0 {
		return nil
	}
	_, err := call(ctx, c, "Preparing the view", ipc.PrepareCovers{VibeID: s.VibeID})
	return err
}

// coversPlainMount reports whether a command needs a view, and can have one, although this process
// has the session at its mount point. Such a view starts with this process's mounts.
func (c *Client) coversPlainMount(s ipc.Session, want *view.View) (bool, error) {
	repo, err := c.repository()
	if err != nil {
		return false, err
	}
	if covered := repo.covered(); covered != want.InPlace && covered.Checkout != "" && kernel.SessionAt(covered.Checkout) != "" {
		want.Uncover = covered
	}
	paths := want.Covers
	if s.InPlace {
		paths = append(slices.Clone(paths), want.InPlace.Checkout)
	}
	if want.Uncover.Checkout == "" && !slices.ContainsFunc(paths, func(path string) bool { return kernel.SessionAt(path) != s.VibeID }) {
		return false, nil
	}
	if s.InPlace {
		err = checkCanBeInPlace()
		return err == nil, err
	}
	return view.Available() == nil, nil
}

// checkNotCovered fails if this process's view has another session on the mount point of s.
func checkNotCovered(s ipc.Session) error {
	if other := kernel.SessionAt(string(s.MountPoint)); other != "" && other != s.VibeID {
		return fmt.Errorf("this private view shows %s at the path of %s; use `%s`, or run the command outside", other, s.VibeID, advice.Command("run", s.VibeID))
	}
	return nil
}
