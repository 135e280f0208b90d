package client

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"vibefs/internal/ipc"
	"vibefs/internal/must"
)

func failure[R any](_ R, err error) error { return err }

func TestEachOperationFlushesAndRefreshesAsItNeeds(t *testing.T) {
	for _, transport := range []ipc.Transport{ipc.TransportFUSE, ipc.TransportNFS, ipc.TransportNone} {
		t.Run(string(transport), func(t *testing.T) {
			f, ctx := newFixture(t), t.Context()
			f.serveSession(transport, anyMount,
				answer[ipc.GetChangedPaths](ipc.ChangedPaths{}), answer[ipc.GetChanges](ipc.Changes{}),
				answer[ipc.Promote](ipc.Promoted{}), answer[ipc.TakeSnapshot](ipc.SnapshotTaken{}),
				answer[ipc.Fork](ipc.Session{}), answer[ipc.Close](ipc.Closed{}), answer[ipc.Unmount](ipc.Unmounted{}),
				answer[ipc.Rebase](ipc.Rebased{}), answer[ipc.Restore](ipc.Restored{}), answer[ipc.Scan](ipc.Scanned{}),
				answer[ipc.AddLoose](ipc.LooseFile{}), answer[ipc.FindCollisions](ipc.Collisions{}),
				ipc.HandleStream(func(_ context.Context, _ ipc.Diff, send func(ipc.DiffText) error) error {
					return errors.Join(send(ipc.DiffText{Text: "+a"}), send(ipc.DiffText{Text: "b\n"}))
				}))
			must.Get(f.Session(ctx, "s"))(t)
			f.wantSteps("Hello", "GetSession")

			var flush []string
			if transport != ipc.TransportNone {
				flush = []string{"flush"}
			}
			reads := func(err error, steps ...string) {
				t.Helper()
				must.Succeed(t, err)
				f.wantSteps(slices.Concat([]string{"GetSession"}, flush, steps)...)
			}
			changes := func(err error, request string) {
				t.Helper()
				if transport == ipc.TransportNFS {
					reads(err, "GetChangedPaths", "{", request, "GetChangedPaths", "}")
				} else {
					reads(err, request)
				}
			}
			reads(failure(f.Changes(ctx, ipc.GetChanges{VibeID: "s"})), "GetChanges")
			reads(failure(f.Promote(ctx, ipc.Promote{VibeID: "s"})), "Promote")
			reads(failure(f.TakeSnapshot(ctx, ipc.TakeSnapshot{VibeID: "s"})), "TakeSnapshot")
			reads(failure(f.Fork(ctx, ipc.Fork{VibeID: "s", NewID: "t"})), "Fork")
			reads(failure(f.CloseSession(ctx, ipc.Close{VibeID: "s"}, HookOptions{Skip: true})), "Close")
			changes(failure(f.Rebase(ctx, ipc.Rebase{VibeID: "s"})), "Rebase")
			changes(failure(f.Restore(ctx, ipc.Restore{VibeID: "s"})), "Restore")
			changes(failure(f.Scan(ctx, ipc.Scan{VibeID: "s"})), "Scan")
			changes(failure(f.AddLoose(ctx, ipc.AddLoose{VibeID: "s", File: ipc.Path(f.repo.Path(".git/HEAD"))})), "AddLoose")

			_, wasMounted, err := f.Unmount(ctx, ipc.Unmount{VibeID: "s"})
			reads(err, "Unmount")
			wantEqual(t, wasMounted, transport != ipc.TransportNone)

			var patch strings.Builder
			reads(must.Get(f.Diff(ctx, ipc.Diff{VibeID: "s"}))(t)(&patch), "Diff")
			wantEqual(t, patch.String(), "+ab\n")

			must.Get(f.FindCollisions(ctx, ipc.FindCollisions{}))(t)
			f.wantSteps(slices.Concat([]string{"ListSessions"}, flush, []string{"FindCollisions"})...)
		})
	}
}

func TestTheRefreshFollowsARequestThatFailedAndWasCancelled(t *testing.T) {
	f := newFixture(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	cursors := make(chan string, 2)
	f.serveSession(ipc.TransportNFS, anyMount,
		ipc.Handle(func(_ context.Context, q ipc.GetChangedPaths) (ipc.ChangedPaths, error) {
			cursors <- q.Since
			return ipc.ChangedPaths{Cursor: "before"}, nil
		}),
		ipc.Handle(func(context.Context, ipc.Restore) (ipc.Restored, error) {
			cancel()
			return ipc.Restored{}, errors.New("the disk is full")
		}))
	_, err := f.Restore(ctx, ipc.Restore{VibeID: "s"})
	wantError(t, err, "the disk is full")
	f.wantSteps("Hello", "GetSession", "flush", "GetChangedPaths", "{", "Restore", "GetChangedPaths", "}")
	close(cursors)
	wantEqual(t, []string{<-cursors, <-cursors}, []string{"", "before"})
}

func TestAMountThatCannotBeFlushedStopsOnlyWhatWouldMissItsWrites(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	f.serveSession(ipc.TransportFUSE, ipc.Path(f.repo.Path("gone")),
		answer[ipc.Promote](ipc.Promoted{}), answer[ipc.Close](ipc.Closed{}), answer[ipc.Shutdown](ipc.ShuttingDown{}))

	for _, err := range []error{failure(f.Promote(ctx, ipc.Promote{VibeID: "s"})), failure(f.CloseSession(ctx, ipc.Close{VibeID: "s"}, HookOptions{Skip: true}))} {
		if !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("got %v, want the failure of the flush", err)
		}
	}
	f.wantSteps("Hello", "GetSession", "flush", "GetSession", "flush")

	must.Get(f.CloseSession(ctx, ipc.Close{VibeID: "s", Force: true}, HookOptions{Skip: true}))(t)
	f.wantSteps("GetSession", "flush", "Close")

	must.Get(f.StopDaemon(ctx))(t)
	f.wantSteps("ListSessions", "flush", "Shutdown")
	wantEqual(t, len(f.warnings), 1)
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}
