package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
)

var daemonFiles = map[string]string{"a.txt": "one\n", "dir/b.txt": "two\n"}

// A daemonSocket speaks the protocol as another program would, with none of
// VibeFS's own types.
type daemonSocket struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

type daemonReply struct {
	Type         string        `json:"type"`
	Message      string        `json:"message"`
	Version      string        `json:"version"`
	RepoPath     string        `json:"repo_path"`
	VibeID       string        `json:"vibe_id"`
	MountPoint   string        `json:"mount_point"`
	NFSExport    string        `json:"nfs_export"`
	NFSPort      int           `json:"nfs_port"`
	SessionCount *int          `json:"session_count"`
	UptimeSecs   *int          `json:"uptime_secs"`
	Sessions     []daemonReply `json:"sessions"`
}

func dialDaemon(t *testing.T, w *harness.World) *daemonSocket {
	t.Helper()
	w.Vibe("daemon", "start")
	// The socket's own path may be too long for an address.
	short, err := os.MkdirTemp("", "s")
	harness.Must(t, err)
	defer func() { harness.Must(t, os.RemoveAll(short)) }()
	link := filepath.Join(short, "s")
	harness.Must(t, os.Symlink(w.Repo.Path(".vibe/vibed.sock"), link))
	conn, err := net.Dial("unix", link)
	harness.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &daemonSocket{t: t, conn: conn, in: bufio.NewReader(conn)}
}

func (s *daemonSocket) try(line string) (reply daemonReply, err error) {
	if _, err := fmt.Fprintln(s.conn, line); err != nil {
		return reply, err
	}
	answer, err := s.in.ReadBytes('\n')
	if err != nil {
		return reply, err
	}
	return reply, json.Unmarshal(answer, &reply)
}

// ask sends a line whose reply must be of the given type.
func (s *daemonSocket) ask(line, wantType string) daemonReply {
	s.t.Helper()
	reply, err := s.try(line)
	if err != nil || reply.Type != wantType {
		s.t.Fatalf("%.80s: want %s, got %+v, %v", line, wantType, reply, err)
	}
	return reply
}

func TestSocketAnswersItsSixRequests(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("nfs-cat", "nfs-cp"))
	w := harness.None.New(t, daemonFiles)
	socket := dialDaemon(t, w)
	const export, list = `{"type":"ExportSession","vibe_id":"fix"}`, `{"type":"ListSessions"}`

	version := socket.ask(`{"type":"Ping"}`, "Pong").Version
	if got := w.Vibe("--version"); version == "" || got != "vibe "+version {
		t.Errorf("the daemon is version %q, and the command %q", version, got)
	}
	if sessions := socket.ask(list, "Sessions").Sessions; sessions == nil || len(sessions) > 0 {
		t.Errorf("want an empty list, got %#v", sessions)
	}

	exported := socket.ask(export, "SessionExported")
	url := func(name string) string {
		return nfsURL("127.0.0.1", exported.NFSPort, exported.NFSExport+"/"+name)
	}
	w.Sh(`nfs-cp "$1" "$2"`, w.Repo.Path("a.txt"), url("new.txt"))
	if again := socket.ask(export, "SessionExported"); again.NFSExport != exported.NFSExport || again.VibeID != "fix" {
		t.Errorf("the first export is %+v, and the second %+v", exported, again)
	}
	if _, err := os.Stat(filepath.Join(exported.MountPoint, "a.txt")); !filepath.IsAbs(exported.MountPoint) || err == nil {
		t.Errorf("want a mount point with nothing mounted, got %q", exported.MountPoint)
	}

	status := socket.ask(`{"type":"Status"}`, "Status")
	if status.RepoPath != w.Repo.Dir || status.NFSPort != exported.NFSPort || *status.SessionCount != 1 || status.UptimeSecs == nil || status.Version != version {
		t.Errorf("the status is %+v", status)
	}
	sessions := socket.ask(list, "Sessions").Sessions
	if len(sessions) != 1 || sessions[0].VibeID != "fix" || sessions[0].MountPoint != exported.MountPoint || sessions[0].NFSPort != exported.NFSPort || sessions[0].UptimeSecs == nil {
		t.Errorf("the sessions are %+v", sessions)
	}

	if reply := socket.ask(`{"type":"UnexportSession","vibe_id":"fix"}`, "SessionUnexported"); reply.VibeID != "fix" {
		t.Errorf("got %+v", reply)
	}
	if sessions := socket.ask(list, "Sessions").Sessions; len(sessions) > 0 || w.Run("nfs-cat", url("a.txt")).Status == 0 {
		t.Errorf("the session is still served; the list is %+v", sessions)
	}
	exported = socket.ask(export, "SessionExported")
	if got := w.Sh(`nfs-cat "$1"`, url("new.txt")); got != "one" {
		t.Errorf("after a new export, the file holds %q", got)
	}

	socket.ask(`{"type":"Shutdown"}`, "ShuttingDown")
	w.Fails(1, "not running", "daemon", "status")
}

func TestSocketGoesOnAfterAnythingWrong(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, daemonFiles)
	socket := dialDaemon(t, w)
	for line, want := range map[string]string{
		`ping`:                     "not JSON",
		`{"type":"Dance"}`:         "unknown request",
		`{"type":"ExportSession"}`: "not a valid session id",
		`{"type":"ExportSession","vibe_id":"../x"}`:       "not a valid session id",
		`{"type":"ExportSession","vibe_id":7}`:            "vibe_id",
		`{"type":"UnexportSession","vibe_id":"none"}`:     "no such session",
		`{"type":"Spawn","transport":"smb"}`:              "auto, nfs, fuse, overlay or none",
		`{"type":"Restart","executable":"/no/such/vibe"}`: "not the absolute path of a program",
		`{"type":"Hello","version":"0.0.1-other"}`:        "vibe daemon restart",
		strings.Repeat("x", 2<<20):                        "limit",
	} {
		if got := socket.ask(line, "Error").Message; !strings.Contains(got, want) {
			t.Errorf("%.60s: want %q in the error, got %q", line, want, got)
		}
		socket.ask(`{"type":"Ping"}`, "Pong")
	}
	if ids := w.Vibe("ls", "--quiet"); ids != "" {
		t.Errorf("bad requests left the sessions %q", ids)
	}
}

func TestRacingExportsOfANewIDShareOneSession(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, daemonFiles)
	replies := make([]daemonReply, 6)
	var sockets []*daemonSocket
	for range replies {
		sockets = append(sockets, dialDaemon(t, w))
	}
	var racers sync.WaitGroup
	for i, socket := range sockets {
		racers.Go(func() { replies[i], _ = socket.try(`{"type":"ExportSession","vibe_id":"same"}`) })
	}
	racers.Wait()
	for _, reply := range replies {
		if reply.Type != "SessionExported" || reply.NFSExport != replies[0].NFSExport {
			t.Errorf("got %+v beside %+v", reply, replies[0])
		}
	}
}

func TestAnotherUserCannotUseTheSocket(t *testing.T) {
	t.Parallel()
	w := harness.None.New(t, daemonFiles)
	w.Spawn("private")
	w.Sh(`chmod -R a+rX "$1" && chmod 700 .git/vibe && chmod 600 .git/vibe/vibed.sock`, w.Repo.Dir)
	stranger := w.As(54321).With("GIT_DIR", w.Repo.CommonDir())
	stranger.Fails(1, "another user", "ls")

	// The daemon asks the kernel who is calling, and does not rely on the modes.
	w.Sh(`chmod 755 .git/vibe && chmod 666 .git/vibe/vibed.sock`)
	stranger.Fails(1, "belongs to user 0", "ls")
}
