package harness

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"vibefs/internal/durable"
)

// guestLink is the host's end of the guest kernel.
type guestLink struct {
	dir    string
	halted chan struct{}
	noise  strings.Builder // what it printed besides outcomes; read once it has halted

	mu      sync.Mutex
	waiting []chan outcome // by job
}

// guest is booted by the first test that needs it.
var guest struct {
	once sync.Once
	link *guestLink
	err  error
}

// startInGuest has the guest run t again. await gives t the result.
func startInGuest(t *testing.T) (await func()) {
	t.Helper()
	vibe := Binary(t)
	guest.once.Do(func() { guest.link, guest.err = bootGuest(vibe) })
	Must(t, guest.err)
	done, err := guest.link.submit(append(passedFlags(), "-test.v", "-test.run="+patternFor(t.Name())))
	Must(t, err)
	return func() {
		select {
		case result := <-done:
			adopt(t, "in the guest kernel", result)
		case <-guest.link.halted:
			t.Fatalf("the guest kernel halted:\n%s", &guest.link.noise)
		}
	}
}

func adopt(t *testing.T, where string, result outcome) {
	// The indent keeps go test from reading these lines as its own.
	output := where + ":\n| " + strings.ReplaceAll(result.Output, "\n", "\n| ")
	switch {
	case result.Passed && (strings.Contains(output, "--- SKIP: "+t.Name()+" ") || strings.Contains(output, "--- SKIP: "+path.Dir(t.Name())+" ")):
		t.Skip(output)
	case !result.Passed || !strings.Contains(output, "--- PASS: "+t.Name()+" "):
		t.Fatal(output)
	}
	t.Log(output)
}

// patternFor selects one test, and those of its subtests that -run selects.
func patternFor(name string) string {
	levels := strings.Split(name, "/")
	for i, level := range levels {
		levels[i] = "^" + regexp.QuoteMeta(level) + "$"
	}
	if asked := strings.Split(flag.Lookup("test.run").Value.String(), "/"); len(asked) > len(levels) {
		levels = append(levels, asked[len(levels):]...)
	}
	return strings.Join(levels, "/")
}

// passedFlags are the flags of this run that hold in the guest too.
func passedFlags() []string {
	var args []string
	flag.Visit(func(f *flag.Flag) {
		if !strings.HasPrefix(f.Name, "test.") || f.Name == "test.short" || f.Name == "test.timeout" || f.Name == "test.skip" {
			args = append(args, "-"+f.Name+"="+f.Value.String())
		}
	})
	return args
}

func bootGuest(vibe string) (*guestLink, error) {
	g := &guestLink{dir: filepath.Join(runDir, "guest"), halted: make(chan struct{})}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(g.dir, 0o755); err != nil {
		return nil, err
	}
	cmd := exec.Command(filepath.Join(Checkout(), "scripts", "with-nfs-kernel"), self, g.dir)
	// The guest lives as long as the tests, whose own timeout ends both.
	cmd.Env = append(HostEnv(), roleVariable+"="+roleGuest, binaryVariable+"="+vibe, "KERNEL_TIMEOUT=86400")
	output, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(g.halted)
		g.deliver(output)
		fmt.Fprintln(&g.noise, cmd.Wait())
	}()
	return g, nil
}

func (g *guestLink) deliver(output io.Reader) {
	lines := bufio.NewReader(output)
	for {
		line, err := lines.ReadBytes('\n')
		var result outcome
		if json.Unmarshal(line, &result) == nil {
			g.mu.Lock()
			g.waiting[result.Job] <- result
			g.mu.Unlock()
		} else {
			g.noise.Write(line)
		}
		if err != nil {
			return
		}
	}
}

func (g *guestLink) submit(args job) (<-chan outcome, error) {
	data, err := json.Marshal(args)
	if err != nil {
		return nil, err
	}
	done := make(chan outcome, 1)
	g.mu.Lock()
	number := len(g.waiting)
	g.waiting = append(g.waiting, done)
	g.mu.Unlock()
	return done, durable.WriteFile(filepath.Join(g.dir, strconv.Itoa(number)), data, 0o644)
}

func stopGuest() {
	if g := guest.link; g != nil && os.WriteFile(filepath.Join(g.dir, stopFile), nil, 0o644) == nil {
		<-g.halted
	}
}
