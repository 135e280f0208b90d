package gitstate

import (
	"fmt"
	"syscall"
	"testing"

	"vibefs/internal/gitodb"
	"vibefs/internal/gittest"
	"vibefs/internal/must"
	"vibefs/internal/session"
	"vibefs/internal/session/sessiontest"
)

// BenchmarkDepth takes a chain of nested directories through its life. The time for
// each level should hardly grow with the depth.
func BenchmarkDepth(b *testing.B) {
	for _, depth := range []int{1000, 2000, 4000} {
		b.Run(fmt.Sprint(depth), func(b *testing.B) {
			repo := gittest.New(b)
			repo.Commit(fileSet{"a": "a\n"})
			config, seed := sessiontest.Prepare(b, repo)
			files := must.Get(session.Create(config, seed))(b)
			base := must.Get(gitodb.ParseOID(repo.Git("rev-parse", "HEAD")))(b)
			state := must.Get(Create(b.Context(), Config{Name: "s", GitDir: b.TempDir(), Meta: b.TempDir(), Repo: config.Repo}, base))(b)
			state.SetFiles(files)
			b.Cleanup(func() {
				state.Close()
				must.Succeed(b, files.Close())
			})
			for b.Loop() {
				makeAndRemoveChain(b, state, files, depth)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*depth), "ns/level")
		})
	}
}

func makeAndRemoveChain(b *testing.B, state *State, files *session.FS, depth int) {
	succeed := func(errno syscall.Errno) {
		if errno != 0 {
			b.Fatal(errno)
		}
	}
	dirs := []session.ID{session.Root}
	for i := range depth {
		dir, errno := files.Make(session.Call{}, dirs[i], "d", session.Spec{Mode: syscall.S_IFDIR | 0o755})
		succeed(errno)
		dirs = append(dirs, dir.ID)
	}
	_, errno := files.Make(session.Call{}, dirs[depth], "f", session.Spec{Mode: syscall.S_IFREG | 0o644})
	succeed(errno)
	must.Succeed(b, files.FlushMetastore())
	must.Succeed(b, files.SyncAll())
	must.Get(state.Status(b.Context()))(b)
	must.Get(files.Capture())(b)
	_, _, err := state.ChangedSince(sinceSpawn)
	must.Succeed(b, err)
	succeed(files.Unlink(session.Call{}, dirs[depth], "f"))
	for i := depth - 1; i >= 0; i-- {
		succeed(files.Rmdir(session.Call{}, dirs[i], "d"))
	}
	must.Succeed(b, files.FlushMetastore())
}
