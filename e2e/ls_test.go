package e2e

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/ipc"
	"vibefs/internal/must"
)

var lsFiles = map[string]string{"a": "1\n2\n3\n4\n5\n6\n7\n8\n", "b": "b\n", "dir/c": "c\n", ".gitignore": "build/\n"}

func listed(t *testing.T, w *harness.World, id string) ipc.ListedSession {
	t.Helper()
	list := harness.Ask(w, ipc.ListSessions{All: true, Details: true}).Sessions
	i := slices.IndexFunc(list, func(s ipc.ListedSession) bool { return s.VibeID == id })
	if i < 0 || list[i].Summary == nil {
		t.Fatalf("no summary of %s in %+v", id, list)
	}
	return list[i]
}

// lsOracle has the session's own Git count its commits against the checkout's, and its lines since a commit.
const lsOracle = `git fetch -q "$1" HEAD; git rev-list --left-right --count HEAD...FETCH_HEAD | tr '\t\n' '  '
	export GIT_INDEX_FILE=$HOME/index; git read-tree HEAD; git -c core.fsmonitor= add -A
	git diff --cached --numstat "$2" | awk '{ a += $1; r += $2 } END { print a + 0, r + 0 }'`

func TestLsFollowsASessionThroughItsLife(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, lsFiles)
		s := w.Spawn("s")
		in, start := w.In(s.Dir), s.Info.Base
		want := func(state ipc.State, branch, subject string) {
			t.Helper()
			got := listed(t, w, "s")
			counts := fmt.Sprint(got.Ahead, got.Behind, got.Added, got.Removed)
			expect(t, "state", got.State, state)
			expect(t, "branch", got.Branch, branch)
			expect(t, "ahead, behind, added and removed when "+string(state), counts, in.Sh(lsOracle, w.Repo.Dir, start))
			if subject != "" {
				expect(t, "subject", string(got.Subject), subject)
			}
		}
		want(ipc.StateClean, "", "")
		in.Sh(`mv a moved; echo 9 >>moved; rm b; printf 'x\ny' >new; printf '\0\n' >binary; ln -s new link; mkdir build; echo o >build/o`)
		want(ipc.StateEdited, "", "")
		in.Sh(`git switch -qc topic; git add -A; git commit -qm First; echo more >>new; git commit -qam Second -m Body`)
		w.Repo.Commit(map[string]string{"upstream": "u\n"})
		want(ipc.StateCommitted, "topic", "Second")
		w.Vibe("promote", "s")
		want(ipc.StatePromoted, "topic", "Second")

		start = w.Repo.Git("rev-parse", "HEAD")
		in.Sh(`git rebase -q "$1"`, start)
		want(ipc.StateCommitted, "topic", "Second")
		start = w.Repo.Commit(map[string]string{"new": "theirs\n"})
		in.Sh(`git fetch -q "$1" HEAD; ! git merge -q FETCH_HEAD`, w.Repo.Dir)
		expect(t, "state", listed(t, w, "s").State, ipc.StateConflicted)
		in.Sh(`echo both >new; git commit -qam Merge`)
		want(ipc.StateCommitted, "topic", "Merge")

		w.Vibe("promote", "s")
		w.Sh(`git merge -q --squash vibes/s; git commit -qm Squashed; echo later >new; git commit -qam Later`)
		want(ipc.StateMerged, "topic", "Merge")
		w.Sh(`git reset -q --hard HEAD~2`)
		want(ipc.StatePromoted, "topic", "Merge")
		w.Sh(`git merge -q vibes/s`)
		want(ipc.StateMerged, "topic", "Merge")
		w.Repo.Commit(map[string]string{"b": "back\n"})
		start = harness.JSON[ipc.Rebased](w, "rebase", "s").Base
		want(ipc.StateMerged, "topic", "")

		in.Sh(`echo ours >b`)
		w.Repo.Commit(map[string]string{"b": "theirs\n"})
		w.Try("rebase", "s")
		expect(t, "state", listed(t, w, "s").State, ipc.StateConflicted)
	})
}

func TestLsCountsOnlyWhatASessionMadeWhenItLeavesItsBase(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	first := w.Repo.Git("rev-parse", "HEAD")
	w.Repo.Commit(map[string]string{"second": "2\n"})
	w.Repo.Git("branch", "other", w.Repo.Commit(map[string]string{"other": "o\n"}))
	w.Repo.Git("reset", "-q", "--hard", "HEAD^")
	for id, c := range map[string]struct {
		script, start string
		state         ipc.State
		commits       int
	}{
		"amended":  {`echo x >>b; git commit -qa --amend -m Amended`, first, ipc.StateCommitted, 1},
		"back":     {`git reset -q --hard HEAD^`, first, ipc.StateClean, 0},
		"switched": {`git switch -q other`, "other", ipc.StateCommitted, 0},
		"orphan":   {`git checkout -q --orphan new; git commit -qm Root`, w.Repo.Git("hash-object", "-t", "tree", os.DevNull), ipc.StateCommitted, 1},
	} {
		in := w.In(w.Spawn(id).Dir)
		in.Sh(c.script)
		got := listed(t, w, id)
		expect(t, id, fmt.Sprint(got.Ahead, got.Behind, got.Added, got.Removed), in.Sh(lsOracle, w.Repo.Dir, c.start))
		expect(t, id, got.State, c.state)
		expect(t, id, harness.JSON[ipc.Log](w, "log", id).Total, c.commits)
		w.Fails(0, "--base", "diff", id)
	}
}

func TestLsStartsNoProcessForEachSession(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	spies, log := t.TempDir(), filepath.Join(t.TempDir(), "log")
	spy := fmt.Sprintf("#!/bin/sh\necho \"$*\" >>'%s'\nexec '%s' \"$@\"\n", log, must.Get(exec.LookPath("git"))(t))
	harness.Must(t, os.WriteFile(filepath.Join(spies, "git"), []byte(spy), 0o755))
	w.With("PATH", spies+":"+w.Sh(`echo "$PATH"`)).Vibe("daemon", "start")
	for i := range 4 {
		w.In(w.Spawn("s"+strconv.Itoa(i)).Dir).Sh(`echo "$1" >>a; git commit -qam work; echo edit >>b`, "line "+strconv.Itoa(i))
	}
	runs := func() int {
		harness.Must(t, os.WriteFile(log, nil, 0o600))
		listed(t, w, "s0")
		return strings.Count(string(must.Get(os.ReadFile(log))(t)), "\n")
	}
	harness.Eventually(t, "a listing runs no git", func() bool { return runs() == 0 })
	w.Repo.Commit(map[string]string{"a": lsFiles["a"] + "upstream\n"})
	expect(t, "runs of git after HEAD moved", runs(), 1)
	expect(t, "runs of git after that", runs(), 0)
	expect(t, "behind", listed(t, w, "s3").Behind, 1)
}

func TestLsPassesOverALargeIgnoredDirectoryOnlyWhileItIsIgnored(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		const files, large = 1100, 8 << 20
		w := m.New(t, map[string]string{"dir/c": "c\n", "dir/d": "d\n"})
		exclude := filepath.Join(w.Repo.CommonDir(), "info", "exclude")
		harness.Must(t, os.WriteFile(exclude, []byte("build/\n"), 0o644))
		in := w.In(w.Spawn("s").Dir)
		in.Sh(`mkdir -p build/deep; cd build/deep; touch $(seq "$1")`, strconv.Itoa(files))
		settled := func(changes int) {
			t.Helper()
			for range 4 { // The first listings fill the caches, and the last are answered from them.
				expect(t, "changes", listed(t, w, "s").ChangeCount, changes)
			}
		}
		settled(0)
		in.Sh(`head -c "$1" /dev/urandom >build/deep/1`, strconv.Itoa(large))
		harness.Eventually(t, "the size has the new file", func() bool { return listed(t, w, "s").DiskBytes > large })
		in.Sh(`git add -f build/deep/2`)
		settled(1)
		in.Sh(`echo line >build/deep/2`)
		expect(t, "added lines", listed(t, w, "s").Added, 1)
		in.Sh(`git reset -q; touch dir/gone; rm dir/gone`)
		settled(0)
		in.Sh(`rm -r dir; mkdir dir`)
		settled(2)
		harness.Must(t, os.WriteFile(exclude, nil, 0o644))
		settled(2 + files)
	})
}

func TestLastActivityIsThatOfTheWork(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, lsFiles)
		in := w.In(w.Spawn("s").Dir)
		last := listed(t, w, "s").LastActivity
		for _, work := range []string{`echo x >>a`, `rm dir/c`, `git commit -qam work`, `mkdir build; echo o >build/o`} {
			in.Sh(`git status; cat a b; vibe diff; vibe status; vibe conflicts; vibe log`)
			expect(t, "last activity after only looking", listed(t, w, "s").LastActivity, last)
			in.Sh(work)
			now := listed(t, w, "s").LastActivity
			if !now.After(last) || now.After(time.Now()) {
				t.Errorf("after %s the last activity is %v, and it was %v", work, now, last)
			}
			last = now
		}
	})
}

// startAgent returns once a vibe command has started a script, which goes on until stop is called.
func startAgent(t *testing.T, w *harness.World, script string, args ...string) (stop func()) {
	t.Helper()
	cmd := w.Command("vibe", append(args, "--", "sh", "-c", script+"; echo ready; exec cat")...)
	input, output := must.Get(cmd.StdinPipe())(t), must.Get(cmd.StdoutPipe())(t)
	harness.Must(t, cmd.Start())
	must.Get(bufio.NewReader(output).ReadString('\n'))(t)
	return func() {
		harness.Must(t, input.Close())
		harness.Must(t, cmd.Wait())
	}
}

func awaitProcesses(t *testing.T, w *harness.World, want string) {
	t.Helper()
	harness.Eventually(t, "the processes are "+want, func() bool {
		var got []string
		for _, s := range harness.JSON[ipc.Sessions](w, "ls").Sessions {
			expect(t, "count", s.Processes, len(s.Running))
			for _, p := range s.Running {
				got = append(got, s.VibeID+":"+string(p.Name))
			}
		}
		return strings.Join(got, " ") == want
	})
}

func TestLsFindsTheProcessesInAMount(t *testing.T) {
	harness.EachLocalTransport(t, func(t *testing.T, m harness.Transport) {
		w := m.New(t, lsFiles)
		a := w.Spawn("a")
		w.Spawn("b")
		awaitProcesses(t, w.In(a.Dir), "") // The command that asks does not count.
		inside, holding := startAgent(t, w, "cd dir", "exec", "a"), startAgent(t, w, "exec 3<a; cd /", "exec", "b")
		awaitProcesses(t, w, "a:cat b:cat")
		inside()
		awaitProcesses(t, w, "b:cat")
		holding()
		expect(t, "the caller", w.In(a.Dir).Sh(`vibe ls --json >"$HOME/list"; grep -c '"caller":true' "$HOME/list"`), "1")
	})
}

func TestLsFindsTheProcessesInViews(t *testing.T) {
	harness.AsBothUsers(t, func(t *testing.T) {
		w := harness.New(t, lsFiles)
		parent := w.Vibe("run", "parent", "--", "pwd")
		awaitProcesses(t, w, "") // The holder of the overlay does not count.
		defer startAgent(t, w, "cd '"+parent+"'", "run", "fork", "--fork", "parent")()
		defer startAgent(t, w, "true", "run", "here", "--in-place")()
		awaitProcesses(t, w, "fork:cat here:cat")
		facility.Need(t, facility.Program("bwrap"))
		defer startAgent(t, w, "true", "run", "boxed", "--sandbox")()
		awaitProcesses(t, w, "boxed:cat fork:cat here:cat")
	})
}

func TestLsKeepsItsColumnsInAPipe(t *testing.T) {
	t.Parallel()
	w := harness.New(t, lsFiles)
	s := w.Spawn("s")
	w.In(s.Dir).Sh(`echo x >>a; git commit -qam "$(printf 'An \033[2J escape')"`)
	heading, row, _ := strings.Cut(w.Vibe("ls"), "\n")
	expect(t, "headings", strings.Join(strings.Fields(heading)[:9], " "), "ID BASE BEHIND CHANGES SIZE AGE MOUNT BRANCH STATE")
	if fields := strings.Fields(row); fields[7] != s.Dir || fields[9] != "committed" || !strings.HasSuffix(row, `An \033[2J escape`) {
		t.Errorf("the row is %q", row)
	}
	if long := cliShow(t, w, "ls", "--long", "--color=never"); !strings.Contains(long, s.Dir) {
		t.Errorf("--long has cut the mount point:\n%s", long)
	}
}
