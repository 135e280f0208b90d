package gitodb

import (
	"context"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitfilter"
	"vibefs/internal/packedrefs"
)

// Old names, each of which goes when its last user has switched.
type (
	Command    = gitcmd.Command
	Config     = gitcmd.Config
	Location   = gitcmd.Location
	Place      = TreePath
	RuleSource = gitfilter.RuleSource
	Attributes = gitfilter.Attributes
	Ignores    = gitfilter.Ignores
	WorkFile   = gitfilter.WorkFile
	Outcome    = WriteMode
)

var (
	Discover           = gitcmd.Discover
	Environment        = gitcmd.Environment
	ExitCode           = gitcmd.ExitCode
	ErrNotRepository   = gitcmd.ErrNotRepository
	ErrNoCommits       = gitcmd.ErrNoCommits
	ErrUnknownRevision = gitcmd.ErrUnknownRevision
	SafeName           = gitfilter.SafeName
	FindPackedRef      = packedrefs.Lookup
)

func (r *Repo) Adopt(ctx context.Context, tips ...OID) error { return r.CopyToRepository(ctx, tips...) }
func (r *Repo) Retain() error                                { return r.UpdatePool() }
func (r *Repo) Release() error                               { return r.RemovePool() }
func (r *Repo) Pool() string                                 { return r.PoolDir() }
func (r *Repo) Home() string                                 { return r.CommandDir() }
func (r *Repo) With(dir string) *Repo                        { return r.WithObjectDir(dir) }
func (r *Repo) CheckServable(ctx context.Context, commit OID) error {
	return r.CheckReplaceRefs(ctx, commit)
}
