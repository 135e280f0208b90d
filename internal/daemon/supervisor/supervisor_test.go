package supervisor

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// mountVariable names the directory of the action "statfs".
const mountVariable = "SUPERVISOR_TEST_MOUNT"

// TestMain lets the test binary be the server. Its arguments are a directory in
// which it counts its starts, and what to do in each.
func TestMain(m *testing.M) {
	if len(os.Args) > 2 && os.Args[1] == "server" {
		if err := actAsServer(os.Args[2], os.Args[3:]); err != nil {
			fmt.Fprintln(os.Stderr, err)
		}
		os.Exit(1)
	}
	os.Exit(m.Run())
}

func actAsServer(dir string, script []string) error {
	link, err := Join()
	if err != nil {
		return err
	}
	starts, _ := os.ReadDir(dir)
	if err := os.Mkdir(filepath.Join(dir, strconv.Itoa(len(starts))), 0o700); err != nil {
		return err
	}
	for action := range strings.FieldsSeq(script[min(len(starts), len(script)-1)]) {
		if err := act(link, action); err != nil {
			return err
		}
	}
	return nil
}

func act(link *Link, action string) error {
	switch action {
	case "rename":
		defer link.Drop("first")
		return link.Hold(Held{Name: "second", State: []byte("\xffstate"), File: link.Held["first"].File})
	case "report":
		_, err := fmt.Fprintf(link.Held["second"].File, "%d %q", len(link.Held), link.Held["second"].State)
		return err
	case "close":
		return link.Held["first"].File.Close()
	case "statfs":
		return syscall.Statfs(os.Getenv(mountVariable), new(syscall.Statfs_t))
	case "stuck?":
		_, err := fmt.Fprint(link.Held["first"].File, "stuck: ", link.PredecessorStuck)
		return err
	case "ready":
		link.Ready()
	case "fail":
		link.Fail(errors.New("bad setting"))
	case "finish":
		link.Finish()
	case "panic":
		panic("out of luck")
	case "kill":
		return syscall.Kill(os.Getpid(), syscall.SIGKILL)
	}
	return nil
}

type testResult struct {
	err    error
	starts int
	report string
	log    string
}

// supervise runs a script with the writing end of a pipe held as "first".
func supervise(t *testing.T, script ...string) testResult {
	t.Helper()
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	executable, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	var log strings.Builder
	runErr := Run(t.Context(), Config{
		Executable: executable,
		Args:       append([]string{"server", dir}, script...),
		Held:       []Held{{Name: "first", File: writer}},
		Log:        slog.New(slog.NewTextHandler(&log, nil)),
		OnExit:     func(map[string]Held, error) {},
	})
	report, _ := io.ReadAll(reader) // ends only if every copy was closed
	starts, _ := os.ReadDir(dir)
	return testResult{err: runErr, starts: len(starts), report: string(report), log: log.String()}
}

func TestDescriptorsOutliveAnyNumberOfServers(t *testing.T) {
	script := []string{"rename ready kill"}
	for range 2 * maxFailedStarts {
		script = append(script, "ready kill")
	}
	got := supervise(t, append(script, "kill", "report ready finish")...)
	if got.err != nil || got.report != `1 "\xffstate"` {
		t.Errorf("got %+v", got)
	}
}

func TestGivesUpOnAServerThatIsNeverReady(t *testing.T) {
	got := supervise(t, "ready kill", "panic")
	if got.err == nil || got.starts != 1+maxFailedStarts || !strings.Contains(got.log, "out of luck") {
		t.Errorf("got %+v", got)
	}
}

func TestAFirstStartThatExplainsItsFailureIsNotRepeated(t *testing.T) {
	if got := supervise(t, "fail"); got.err == nil || got.err.Error() != "bad setting" || got.starts != 1 {
		t.Errorf("got %+v", got)
	}
}
