package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"vibefs/e2e/harness"
	"vibefs/internal/facility"
	"vibefs/internal/must"
)

// startWatcher runs a program until the test ends, and returns a function that gives its output.
func startWatcher(t *testing.T, w *harness.World, program string, args ...string) (output func() string) {
	log := must.Get(os.Create(filepath.Join(t.TempDir(), "log")))(t)
	defer log.Close()
	cmd := w.With("NO_COLOR", "1").Command(program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	harness.Must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // it is killed first
	return func() string { return string(must.Get(os.ReadFile(log.Name()))(t)) }
}

// followsCommands checks that a watcher's result for the file src/a.ts, and for one that
// is added, follows rebases and restores. Each replaces what the one before left.
func followsCommands(t *testing.T, w *harness.World, result func(name string) string) {
	await := func(name, word string) {
		t.Helper()
		harness.Eventually(t, name+" has "+word, func() bool { return strings.Contains(result(name), word) })
	}
	w.Vibe("snapshot", "s", "first")
	w.Repo.Commit(map[string]string{"src/a.ts": "export const a = 'second'\n", "src/new/b.ts": "export const b = 'added'\n"})
	w.Vibe("rebase", "s")
	await("a", "second")
	await("new/b", "added")
	w.Repo.Commit(map[string]string{"src/new/b.ts": "export const b = 'changed'\n"})
	w.Vibe("rebase", "s")
	await("new/b", "changed")
	w.Vibe("restore", "s", "first")
	await("a", "first")
}

func TestTscWatchFollowsRebaseAndRestore(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("tsc"))
	out := t.TempDir()
	w := harness.New(t, map[string]string{
		"tsconfig.json": `{"include": ["src"], "compilerOptions": {"lib": ["es5"], "types": [], "skipLibCheck": true, "rootDir": "src"}}`,
		"src/a.ts":      "export const a = 'first'\n",
	})
	output := startWatcher(t, w.In(w.Spawn("s").Dir), "tsc", "--watch", "--outDir", out)
	harness.Eventually(t, "tsc watches", func() bool { return strings.Contains(output(), "Watching for file changes") })
	followsCommands(t, w, func(name string) string {
		text, _ := os.ReadFile(filepath.Join(out, name+".js")) // it may not be there yet
		return string(text)
	})
}

func TestViteFollowsRebaseAndRestore(t *testing.T) {
	t.Parallel()
	facility.Need(t, facility.Program("vite"))
	w := harness.New(t, map[string]string{
		".gitignore": "node_modules\n.vite\n",
		"src/a.ts":   "export const a = 'first'\n",
		"vite.config.mjs": `export default {plugins: [{name: 'ready', configureServer(server) {
			server.watcher.on('ready', () => console.log('watching'))
			server.httpServer.on('listening', () => console.log('port', server.httpServer.address().port))
		}}]}`,
	})
	output := startWatcher(t, w.In(w.Spawn("s").Dir), "vite", "--host", "127.0.0.1")
	var port []string
	harness.Eventually(t, "vite watches and listens", func() bool {
		port = regexp.MustCompile(`port (\d+)\n`).FindStringSubmatch(output())
		return port != nil && strings.Contains(output(), "watching")
	})
	// vite serves what it has made of a file until it hears that the file has changed.
	served := func(name string) string {
		reply := must.Get(http.Get(fmt.Sprintf("http://127.0.0.1:%s/src/%s.ts", port[1], name)))(t)
		defer reply.Body.Close()
		return string(must.Get(io.ReadAll(reply.Body))(t))
	}
	if got := served("a"); !strings.Contains(got, "first") {
		t.Fatalf("vite serves %q", got)
	}
	followsCommands(t, w, served)
}
