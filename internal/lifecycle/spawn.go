package lifecycle

import (
	"context"
	"errors"
	"unicode/utf8"

	"vibefs/internal/advice"
	"vibefs/internal/gitcmd"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate"
	"vibefs/internal/layout"
	"vibefs/internal/lifecycle/include"
	"vibefs/internal/lifecycle/refs"
	"vibefs/internal/refusal"
	"vibefs/internal/session"
)

// SpawnOptions describe a new session.
type SpawnOptions struct {
	// ID is made up if it is empty.
	ID string
	// From is a revision; HEAD if it is empty.
	From string
	// Branch, if set, is the session's. It starts at From, unless it exists.
	Branch string
	// GitDir and WorkTree are those of the checkout that the user stands in.
	// They default to the main one's.
	GitDir, WorkTree string
	// Dirty carries that checkout's uncommitted changes.
	Dirty bool
	// InPlace has the session's views cover that checkout.
	InPlace bool
	// ShareLayer dates the clean files so that an overlay can share its lower layer with others.
	ShareLayer bool

	// The rest goes into the Record.
	Umask    uint32
	Exported bool
	Mount    Mount
	Sandbox  *Sandbox
}

// Spawned is a new session, and what its user should know about it.
type Spawned struct {
	*Session
	Warnings []string
}

// Spawn makes a session. Its cost does not depend on the size of the tree.
func (m *Manager) Spawn(ctx context.Context, options SpawnOptions) (Spawned, error) {
	if options.ID != "" {
		return m.spawn(ctx, options)
	}
	for attempt := 0; ; attempt++ {
		const maxAttempts = 32
		options.ID = layout.RandomID(attempt)
		spawned, err := m.spawn(ctx, options)
		if taken := errors.Is(err, errExists) || errors.Is(err, errRefLeft); !taken || attempt == maxAttempts {
			return spawned, err
		}
	}
}

func (m *Manager) spawn(ctx context.Context, options SpawnOptions) (spawned Spawned, err error) {
	if err := m.table.checkUnused(options.ID); err != nil {
		return spawned, err
	}
	start, err := m.chooseBranchStart(ctx, options)
	if err != nil {
		return spawned, err
	}
	defer start.release()
	options.From = start.from
	base, err := chooseBase(ctx, m.repo, options)
	if err != nil {
		return spawned, err
	}
	commit, err := m.repo.Commit(base)
	if err != nil {
		return spawned, err
	}
	seed := session.Seed{Tree: commit.Tree, Umask: options.Umask}
	if options.ShareLayer {
		seed.Time = m.layers.CleanTime(seed.Tree, seed.Umask)
	}
	record := Record{ID: options.ID, Base: base, Umask: options.Umask, Exported: options.Exported, Mount: options.Mount}
	if record.Branch = branchAt(options.Branch, start.found, base); start.guessed {
		record.Branch.Inherited = base
	}
	if record.Sandbox, err = record.Sandbox.with(options.Sandbox); err != nil {
		return spawned, err
	}
	if options.WorkTree != m.repo.MainWorkTree() && utf8.ValidString(options.WorkTree) { // JSON holds nothing else.
		record.LinkedWorkTree = options.WorkTree
	}
	record.InPlace = options.InPlace
	if err := m.checkInPlace(record); err != nil {
		return spawned, err
	}
	if record.WorktreeConfig, err = m.worktreeConfig(ctx, options.GitDir); err != nil {
		return spawned, err
	}
	spawned.Session, err = m.create(ctx, sessionSpec{
		kind:   "spawn",
		record: record,
		files:  seed,
		git:    func(c gitstate.Config) (*gitstate.State, error) { return gitstate.Create(ctx, c, base) },
		fill: func(s *Session) (err error) {
			spawned.Warnings, err = m.importCheckout(ctx, s, options)
			return err
		},
	})
	if err == nil {
		spawned.Warnings = append(spawned.Warnings, m.track(ctx, spawned.Session, start.upstream)...)
	}
	return spawned, err
}

// worktreeConfig returns the config.worktree of the checkout that the caller stands in.
func (m *Manager) worktreeConfig(ctx context.Context, gitDir string) (gitcmd.WorktreeConfig, error) {
	config, err := m.repo.Config(ctx)
	if from := refs.Checkout(m.repo, gitDir); err == nil && from.GitDir != from.CommonDir && config.Enabled("extensions.worktreeConfig") {
		config, err = from.Config(ctx)
	}
	if err != nil {
		return "", err
	}
	return config.WorktreeConfig(), nil
}

// importCheckout brings into a new session the files of the checkout that the caller
// stands in, or else of the main one. A session's mount is not a checkout: the
// daemon must not read it. The caller has a hold on the store.
func (m *Manager) importCheckout(ctx context.Context, s *Session, options SpawnOptions) (warnings []string, err error) {
	from := include.Checkout{Repo: m.repo, GitDir: options.GitDir, Top: options.WorkTree, Dirty: options.Dirty, Times: options.InPlace}
	if from.Top == "" || from.GitDir != refs.Checkout(m.repo, from.GitDir).GitDir {
		from.GitDir, from.Top = m.layout.CommonDir(), m.repo.MainWorkTree()
	}
	switch {
	case from.Top == "" && from.Dirty:
		return nil, refusal.Usagef("--dirty needs a checkout, and this repository has none; leave the flag out")
	case from.Top == "":
		return nil, nil
	}
	set, _ := m.Settings(ctx) // One that is mistyped has its default.
	from.Loose = set.LooseFiles
	return include.Import(ctx, from, include.Target{
		Files: s.Files, Git: s.Git, Store: m.store, TempDir: m.layout.Meta(s.ID),
		Hashes: m.metastore.SharedHashCache("include"),
	})
}

// errRefLeft marks an id whose ref still holds the work of a closed session.
var errRefLeft = errors.New("is left from a closed session")

// chooseBase resolves a new session's revision. If a closed session left a ref
// under its id, it must be that very commit: from any other, the first promote
// would have to drop the work that the ref holds. A ref whose work is merged is deleted.
func chooseBase(ctx context.Context, repo *gitodb.Repo, options SpawnOptions) (gitodb.OID, error) {
	base, err := refs.ResolveBase(ctx, repo, options.GitDir, options.From)
	if err != nil {
		return base, err
	}
	left, err := refs.Promoted(ctx, repo, options.ID)
	if resumes := options.From != "" && base == left; err != nil || left.IsZero() || resumes {
		return base, err
	}
	if kept, err := refs.DeleteIfMerged(ctx, repo, options.ID); err != nil || !kept {
		return base, err
	}
	return base, refLeft(options.ID)
}

func refLeft(id string) error {
	return refusal.Errorf("%[1]s %[2]w; resume that work with `%[3]s`, "+
		"choose another id, or delete it with `git update-ref -d %[1]s`", layout.Ref(id), errRefLeft, advice.Command("spawn --from vibes/"+id, id))
}
