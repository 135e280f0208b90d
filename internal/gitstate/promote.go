package gitstate

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"vibefs/internal/durable"
	"vibefs/internal/gitodb"
	"vibefs/internal/gitstate/gitdir"
	"vibefs/internal/gitstate/stage"
	"vibefs/internal/refusal"
)

// PromoteOptions say how to promote.
type PromoteOptions struct {
	// Message is that of the commit. If it is empty, one is made up.
	Message string
	// Force overrides the refusals that guard against a mistake.
	Force bool
	// Env has variables for Git, such as GIT_AUTHOR_NAME, as NAME=value.
	Env []string
}

// Promotion is the plan of a promote.
type Promotion struct {
	Ref string `json:"ref"`
	// Previous is what Ref points at now, and Commit is what it will. Either is
	// zero for no ref.
	Previous gitodb.OID `json:"previous"`
	Commit   gitodb.OID `json:"commit"`
	// OldHead is the session's HEAD now, and Head is what it will be.
	OldHead gitodb.OID `json:"old_head"`
	Head    gitodb.OID `json:"head"`
	// Restage is set if the index may not have the tree of Head.
	Restage bool `json:"restage"`
	// Changes counts the files in the commit that is made on top of OldHead.
	Changes int `json:"changes"`
	// Warnings say what was left out.
	Warnings []string `json:"-"`

	// What follows is lost in a crash, which only costs Git some reading.
	seen observed
	at   time.Time
}

// Moves reports whether there is anything to promote.
func (p *Promotion) Moves() bool { return p.Commit != p.Previous }

// Empty reports whether there is nothing at all to do.
func (p *Promotion) Empty() bool { return !p.Moves() && p.Head == p.OldHead && !p.Restage }

// PlanPromote commits what `git add --all` would stage on top of the session's
// HEAD, and copies that history to the repository. No ref moves yet.
func (t *State) PlanPromote(ctx context.Context, options PromoteOptions) (*Promotion, error) {
	w, err := t.look(ctx, gitodb.Store)
	if err != nil {
		return nil, err
	}
	if err := t.guardPromote(ctx, w, options.Force); err != nil {
		return nil, err
	}
	p := &Promotion{
		Ref: t.ref(), OldHead: w.head, Head: w.head, Restage: !w.staged.Is(w.Root), Changes: len(w.changes),
		Warnings: w.leftOut(), seen: observed{w.Stats, stage.EarliestStamp(w.began)}, at: w.began,
	}
	if p.Previous, err = t.readRef(ctx); err != nil {
		return nil, err
	}
	if err := t.files.MarkIgnored(w.Ignored); err != nil {
		return nil, err
	}
	if len(w.changes) == 0 && (w.head.IsZero() || w.head == t.Base() && p.Previous.IsZero()) {
		p.Commit = p.Previous
		return p, nil
	}
	if err := t.guardRef(ctx, p, options.Force); err != nil {
		return nil, err
	}
	if len(w.changes) > 0 {
		if p.Head, err = t.commit(ctx, w, options); err != nil {
			return nil, err
		}
	}
	if p.Commit = p.Head; !p.Moves() {
		return p, nil
	}
	return p, t.repo.Adopt(ctx, p.Commit)
}

func (t *State) commit(ctx context.Context, w *work, options PromoteOptions) (gitodb.OID, error) {
	var parents []gitodb.OID
	if !w.head.IsZero() {
		parents = append(parents, w.head)
	}
	message := cmp.Or(strings.TrimSpace(options.Message), "Promote session "+t.name)
	commit, err := t.repo.WriteCommit(ctx, w.Root, parents, message, options.Env...)
	if err != nil && strings.Contains(err.Error(), "identity unknown") {
		return commit, errors.New("cannot commit, because Git does not know who you are; " +
			"set user.name and user.email with `git config` in the repository")
	}
	return commit, err
}

// FinishPromote moves the session's HEAD and then its ref to the plan's commit.
func (t *State) FinishPromote(ctx context.Context, p *Promotion) error {
	if p.Empty() {
		return nil
	}
	tree, err := t.treeOf(p.Head)
	if err == nil && p.at.IsZero() && p.Moves() {
		err = t.repo.Adopt(ctx, p.Commit) // Since the crash, git gc may have deleted what no ref names.
	}
	if errors.Is(err, gitodb.ErrMissing) || errors.Is(err, gitodb.ErrCorrupt) {
		return refusal.Errorf("the commit to promote is gone (%w); promote again", err)
	} else if err != nil {
		return err
	}
	t.writing.Lock()
	defer t.writing.Unlock()
	if err := t.checkOut(ctx, p, tree); err != nil || !p.Moves() {
		return err
	}
	if err := t.moveRef(ctx, p); err != nil {
		return err
	}
	if err := durable.Step("promote.record"); err != nil {
		return err
	}
	err = t.updateRecord(func(r *record) {
		r.Own = append(slices.DeleteFunc(slices.Clone(r.Own), func(c gitodb.OID) bool { return c == p.Commit }), p.Commit)
		r.Conflicts = nil
	})
	if err != nil {
		return err
	}
	return t.files.MarkPromoted(cmp.Or(p.at, time.Now()))
}

// checkOut makes the plan's commit the session's HEAD. The files are as it has them.
func (t *State) checkOut(ctx context.Context, p *Promotion, tree gitodb.OID) error {
	head, err := t.dir.LockHead()
	if err != nil {
		return err
	}
	defer head.Unlock()
	switch {
	case head.Commit == p.Head && p.Head != p.OldHead:
		return nil
	case head.Commit != p.OldHead:
		return gitdir.ErrHeadMoved
	}
	if err := durable.Step("promote.write-index"); err != nil {
		return err
	}
	if err := t.resetIndex(ctx, tree, p.seen, nil); err != nil || head.Commit == p.Head {
		return err
	}
	if err := durable.Step("promote.move-head"); err != nil {
		return err
	}
	return head.Move(p.Head, "vibe promote")
}

// moveRef moves the session's ref by compare-and-swap.
func (t *State) moveRef(ctx context.Context, p *Promotion) error {
	if err := durable.Step("promote.move-ref"); err != nil {
		return err
	}
	moveErr := t.repo.Git(ctx, "-c", "core.fsync=reference", "update-ref", "--no-deref", "--create-reflog", "-m", "vibe promote",
		p.Ref, p.Commit.String(), p.Previous.String()).Run()
	if moveErr == nil {
		return nil
	}
	if now, err := t.readRef(ctx); err != nil || now == p.Commit {
		return err
	}
	return refusal.Errorf("%s was not moved (%w); the work is committed in the session, so promote again", p.Ref, moveErr)
}
