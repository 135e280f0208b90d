package e2e

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"vibefs/e2e/harness"
	"vibefs/internal/durable"
	"vibefs/internal/gittest"
	"vibefs/internal/ipc"
)

// A crashRig runs one operation again and again, each time on a new session.
type crashRig struct {
	*harness.World
	t      *testing.T
	op     crashOperation
	faults faults
	id     string
	trials int

	before, after map[string]string
}

var crashRigFiles = map[string]string{".gitignore": "ignored\n", "a": "a\n", "gone": "gone\n", "dir/b": "b\n", "theirs": "old\n"}

func newCrashRig(t *testing.T, w *harness.World, op crashOperation) *crashRig {
	w.Repo.Git("tag", "old")
	w.Repo.Commit(map[string]string{"theirs": "new\n", "added/c": "c\n"})
	w.Repo.Git("init", "--quiet", "--bare", filepath.Join(w.Home, "remote"))
	rig := &crashRig{World: w, t: t, op: op, faults: newFaults(t, w)}
	w.Vibe("daemon", "start")
	return rig
}

func (r *crashRig) args() []string { return []string{r.id, filepath.Join(r.Home, r.id)} }

func (r *crashRig) prepare() {
	r.trials++
	r.id = fmt.Sprint("s", r.trials)
	r.Sh(r.op.prepare, r.args()...)
}

func (r *crashRig) run() harness.Result {
	if r.op.provoke != "" {
		r.faults.arm(r.op.provoke, durable.Fail)
	}
	return r.Run("sh", append([]string{"-ec", r.op.command, "sh"}, r.args()...)...)
}

// observe waits for the queue to empty, which it does by itself only for a push.
func (r *crashRig) observe() map[string]string {
	harness.Eventually(r.t, "no push is queued", func() bool {
		pushes, _ := filepath.Glob(r.StatePath("queue", "*.push.*"))
		return len(pushes) == 0
	})
	return crashObserve(r.t, r.World, r.id)
}

func (r *crashRig) learn() (steps []string) {
	r.prepare()
	r.before = r.observe()
	steps = r.faults.trace(func() {
		if result := r.run(); result.Status != 0 {
			r.t.Fatal(result)
		}
	})
	if r.after = r.observe(); maps.Equal(r.after, r.before) && r.op.provoke == "" {
		r.t.Fatalf("the command changed nothing: %q", r.after)
	}
	r.tidy()

	steps = steps[slices.Index(steps, r.op.provoke)+1:]
	for _, step := range r.op.steps {
		if !slices.Contains(steps, step) {
			r.t.Errorf("%s is not among the steps %v", step, steps)
		}
	}
	if r.op.variant {
		return r.op.steps
	}
	slices.Sort(steps)
	return slices.Compact(steps)
}

// interrupt calls aftermath for whatever should put things right after the fault.
func (r *crashRig) interrupt(step, fault string, aftermath func()) {
	r.prepare()
	result := r.faults.inject(step, fault, r.run)
	aftermath()
	if checked := r.Try("check"); checked.Status != 0 {
		r.t.Fatalf("%s at %s: %s\ncheck: %s", fault, step, result, checked)
	}

	state := r.observe()
	if maps.Equal(state, r.before) && result.Status != 0 {
		result = r.run()
		state = r.observe()
	}
	if diff := cmp.Diff(r.after, state); diff != "" {
		r.t.Fatalf("%s at %s: %s\nneither as before nor as after (-after +got):\n%s", fault, step, result, diff)
	}
	r.tidy()
}

func (r *crashRig) tidy() {
	for _, id := range []string{r.id, r.id + "-fork"} {
		if exists(r.StatePath("meta", id)) {
			harness.Ask(r.World, ipc.Close{VibeID: id, Force: true})
		}
	}
}

// crashObserve gives all that a user can see of a session and of its fork, and
// nothing that depends on the id. It mounts them if need be.
func crashObserve(t *testing.T, w *harness.World, id string) map[string]string {
	t.Helper()
	seen := map[string]string{}
	for name, repo := range map[string]*gittest.Repo{"refs": w.Repo, "remote refs": gittest.At(t, filepath.Join(w.Home, "remote"))} {
		refs := repo.Git("for-each-ref", "--format=%(refname) %(tree) %(parent)", "refs/vibes/"+id, "refs/vibes/"+id+"-fork", "refs/heads/"+id, "refs/tags/"+id)
		seen[name] = strings.ReplaceAll(refs, id, "ID")
	}
	upstreams, _ := w.Repo.Try("config", "--get-regexp", `^branch\.`+id+`/.*\.merge$`)
	seen["upstreams"] = strings.ReplaceAll(upstreams, id, "ID")
	for role, id := range map[string]string{"session": id, "fork": id + "-fork"} {
		places, _ := filepath.Glob(w.StatePath("*", id))
		for _, place := range places {
			seen[role+" has a place in "+filepath.Base(filepath.Dir(place))] = "yes"
		}
		if !exists(w.StatePath("meta", id)) {
			continue
		}
		seen[role+" has its snapshot"] = fmt.Sprint(exists(w.StatePath("meta", id, "snapshots", "kept.json")))
		mount := gittest.At(t, string(harness.Ask(w, ipc.Mount{VibeID: id}).MountPoint))
		for name, description := range survey(t, mount.Dir) {
			seen[role+"/"+name] = description
		}
		seen[role+" status"], seen[role+" history"] = mount.Git("status", "--porcelain"), mount.Git("log", "--format=%T")
		branches := mount.Git("branch", "--show-current") + " of " + harness.Ask(w, ipc.GetSession{VibeID: id}).Branch
		seen[role+" branch"] = strings.ReplaceAll(branches, strings.TrimSuffix(id, "-fork"), "ID")
	}
	return seen
}
