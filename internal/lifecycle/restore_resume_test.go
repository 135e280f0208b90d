package lifecycle

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"vibefs/internal/durable"
	"vibefs/internal/must"
	"vibefs/internal/session"
)

func (f *fixture) writeIn(id, path, content string) {
	f.t.Helper()
	s := must.Get(f.Get(f.t.Context(), id))(f.t)
	must.Succeed(f.t, s.Files.Apply([]session.Edit{{Path: path, Data: strings.NewReader(content)}}))
}

// queueRestore leaves a restore in the queue, as a crash before its first step would.
func (f *fixture) queueRestore(id, name string, edit func(*restoreOp)) {
	f.t.Helper()
	s := must.Get(f.Get(f.t.Context(), id))(f.t)
	op := &restoreOp{Name: name, State: must.Get(s.snapshots.Find(name))(f.t).State, Undo: "before-restore-1"}
	op.Found = must.Get(s.captureBeforeRestore(f.t.Context()))(f.t)
	edit(op)
	must.Get(f.queue.Add(op.kind(), id, must.Get(json.Marshal(op))(f.t)))(f.t)
}

func TestARestoreThatChangedNothingIsFinishedUnlessOvertaken(t *testing.T) {
	f := newFixture(t)
	want := map[string]map[string]string{}
	for _, id := range []string{"idle", "overtaken", "released", "undo-saved"} {
		saved := f.workedSession(id)
		f.snapshot(id, "saved")
		f.writeIn(id, "a.txt", "replaced")
		want[id] = maps.Clone(saved)
		want[id]["a.txt"] = "replaced"
		switch id {
		case "idle":
			f.queueRestore(id, "saved", func(*restoreOp) {})
			want[id] = saved
		case "released":
			f.queueRestore(id, "saved", func(op *restoreOp) { *op = restoreOp{Name: op.Name, State: op.State, Undo: op.Undo} })
		case "undo-saved":
			f.snapshot(id, "before-restore-1")
			fallthrough
		default:
			f.queueRestore(id, "saved", func(*restoreOp) {})
			f.writeIn(id, "newer", "newer")
			want[id]["newer"] = "newer"
		}
	}
	f.restart(nil)
	f.wantNotice("restore of overtaken was given up: the session has been worked in since")
	for id, files := range want {
		f.wantFiles(id, files)
	}
	f.wantNoProblems()
}

func TestARestoreKeepsWhatIsWrittenToBuildDirectories(t *testing.T) {
	f := newFixture(t)
	f.newSession("a")
	path := func(name string) string { return filepath.Join(f.layout.Artifacts("a"), "target", name) }
	wantFile := func(name, want string) {
		t.Helper()
		if got, _ := os.ReadFile(path(name)); string(got) != want {
			t.Errorf("%s has %q, want %q", name, got, want)
		}
	}
	f.overwrite(path("a"), "saved")
	f.overwrite(path("b"), "saved")
	f.snapshot("a", "saved")
	f.overwrite(path("a"), "replaced")

	stop := durable.Intercept(func(step string) error {
		if step == "restore.git" {
			f.overwrite(path("b"), "during")
			f.overwrite(path("c"), "during")
		}
		return nil
	})
	_, warnings, err := f.Restore(t.Context(), "a", "saved")
	if stop(); err != nil || len(warnings) != 1 {
		t.Fatalf("got %q, %v", warnings, err)
	}
	wantFile("a", "saved")
	wantFile("b", "during")
	wantFile("c", "during")

	mend := failAt("restore.artifacts")
	_, _, err = f.Restore(t.Context(), "a", "saved")
	mend()
	wantError(t, err, durable.ErrInjected)
	f.overwrite(path("a"), "built since")
	f.restart(nil)
	f.wantNotice("the build directories have changed since")
	wantFile("a", "built since")
	wantFile("c", "during")
}
