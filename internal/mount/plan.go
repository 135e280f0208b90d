package mount

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"vibefs/internal/fsutil"
	"vibefs/internal/mount/kernel"
	nfskernel "vibefs/internal/nfs/kernel"
	"vibefs/internal/refusal"
)

// A Request is how the user asks for a session to be mounted.
type Request struct {
	// Transport is one of [kernel.Choices]. Empty means auto.
	Transport string
	// Point is absolute, or empty for the default.
	Point      string
	AllowOther bool
	// View says that any mount will do for the overlay, since [Set.Layer] follows.
	View bool
}

// A Plan is a request, checked and made definite. The zero value mounts nothing.
type Plan struct {
	Spec Spec
	// OverlayFollows says that [Set.Layer] is to be called next.
	OverlayFollows bool
	// fallbacks may stand in for the transport of Spec, if mounting with it fails.
	fallbacks []Transport
}

// Plan changes nothing, so it can run before a session is created.
func (s *Set) Plan(r Request) (Plan, error) {
	if r.Transport == kernel.None {
		if r.Point != "" || r.AllowOther {
			return Plan{}, refusal.Usagef("--mount none mounts nothing, so --mount-point and --allow-other do not apply")
		}
		return Plan{}, nil
	}
	chosen, fallbacks, err := s.chooseTransport(cmp.Or(r.Transport, kernel.Auto))
	if err != nil {
		return Plan{}, err
	}
	spec := Spec{Transport: chosen.Name(), AllowOther: r.AllowOther}
	if r.Point != "" {
		spec.Point = filepath.Clean(r.Point)
		if err := s.CheckPoint(spec.Point); err != nil {
			return Plan{}, err
		}
		spec.Made = !fsutil.Exists(spec.Point)
	}
	return Plan{Spec: spec, fallbacks: fallbacks}, nil
}

func (s *Set) chooseTransport(name string) (chosen Transport, fallbacks []Transport, err error) {
	if name != kernel.Auto {
		if chosen = s.transport(name); chosen.Name() != name {
			return nil, nil, refusal.Usagef("%q is not a way to mount; use auto, nfs, fuse, overlay or none", name)
		}
		return chosen, nil, chosen.Available()
	}
	var missing []error
	for i, t := range s.transports {
		err := t.Available()
		if err == nil {
			return t, s.transports[i+1:], nil
		}
		missing = append(missing, fmt.Errorf("  %s: %w", strings.ToUpper(t.Name()), err))
	}
	slices.Reverse(missing) // the last transport is the easiest to provide for
	return nil, nil, fmt.Errorf("there is no way to mount a session here; --mount none exports it without mounting\n%w", errors.Join(missing...))
}

// CheckPoint refuses the places where a mount would be in the daemon's own way.
func (s *Set) CheckPoint(point string) error {
	if !filepath.IsAbs(point) {
		return refusal.Usagef("the mount point %s is not an absolute path", point)
	}
	if !utf8.ValidString(point) {
		return refusal.Usagef("the mount point %q is not UTF-8, so the session's record cannot hold it; choose another", point)
	}
	paths := s.sessions.Layout()
	for _, own := range []string{paths.CommonDir(), paths.ArtifactsRoot(), paths.LayerMounts()} {
		if fsutil.Within(point, own) {
			return fmt.Errorf("cannot mount inside %s, which VibeFS itself works in; choose another mount point", own)
		}
	}
	return s.CheckOutside(point)
}

// SlowForBuilds reports whether a session that is served as spec says is better off
// with its build directories on local disk. One that is only exported is used over NFS.
func (s *Set) SlowForBuilds(spec Spec) bool {
	return s.transport(cmp.Or(spec.Transport, kernel.NFS)).SlowForBuilds()
}

// Warnings lists what the user should know about serving a session as spec says.
// checkout is the repository's main work tree, or empty if it has none.
func (s *Set) Warnings(spec Spec, checkout string) []string {
	var warnings []string
	if !spec.WantsMount() {
		warnings = append(warnings, nfskernel.SecretWarning)
	}
	if spec.AllowOther && spec.Point == "" {
		warnings = append(warnings, "other users cannot reach the default mount point, which is in a private directory; give one with --mount-point")
	}
	if checkout != "" && fsutil.Within(spec.Point, checkout) {
		warnings = append(warnings, "the mount point is inside the checkout, whose tools will crawl it; `git clean -ffd` there would delete the session's files")
	}
	if s.exports.Published() != "" {
		warnings = append(warnings, nfskernel.ListenWarning)
	}
	return warnings
}
