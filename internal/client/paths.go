package client

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"vibefs/internal/ipc"
	"vibefs/internal/refusal"
)

// PathsInSession turns a user's paths into those from the top of a session, as
// requests take them. Inside the session's mount they start from the client's
// directory, as for Git.
func (c *Client) PathsInSession(id string, paths []string) ([]ipc.Path, error) {
	repo, err := c.repository()
	if err != nil || len(paths) == 0 { // The directory may be in a mount that was detached, and have no path.
		return nil, err
	}
	top, here := "/", "/"
	if repo.InLiveMount(id) {
		top = repo.Location.WorkTree
		if here, err = realPath(c.dir); err != nil {
			return nil, err
		}
	}
	return pathsBelow(top, here, paths)
}

// PathsFromTop is [Client.PathsInSession] for a caller that stands at the top of the session.
func (c *Client) PathsFromTop(ctx context.Context, id string, paths []string) ([]ipc.Path, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	s, err := c.Session(ctx, id)
	if err != nil {
		return nil, err
	}
	return pathsBelow(string(s.MountPoint), string(s.MountPoint), paths)
}

// pathsBelow makes paths that start from here relative to top.
func pathsBelow(top, here string, paths []string) ([]ipc.Path, error) {
	converted := make([]ipc.Path, len(paths))
	for i, path := range paths {
		full := path
		if !filepath.IsAbs(path) {
			full = filepath.Join(here, path)
		}
		inside, err := filepath.Rel(top, full)
		if err != nil || !filepath.IsLocal(inside) {
			return nil, refusal.Usagef("%s is outside the session; give a path inside it", path)
		}
		converted[i] = ipc.Path(inside)
	}
	return converted, nil
}

// resolveMountPoint makes the mount point absolute and free of symbolic links.
func resolveMountPoint(options *ipc.MountOptions) error {
	if options.MountPoint == "" {
		return nil
	}
	point, err := realPathAllowMissing(string(options.MountPoint))
	if err != nil {
		return fmt.Errorf("cannot use the mount point %s: %w; name an empty directory", options.MountPoint, err)
	}
	options.MountPoint = ipc.Path(point)
	return nil
}

// resolveFile makes the path of a file that must exist absolute and free of symbolic links.
func resolveFile(name ipc.Path) (ipc.Path, error) {
	path, err := realPath(string(name))
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot use %s: %w; check the path", name, failure.Err)
	}
	return ipc.Path(path), err
}

// realPath is realpath(3).
func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

// realPathAllowMissing is realPath for a path whose last components need not exist.
func realPathAllowMissing(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	resolved, err := filepath.EvalSymlinks(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return resolved, err
	}
	parent, err := realPathAllowMissing(filepath.Dir(path))
	return filepath.Join(parent, filepath.Base(path)), err
}
