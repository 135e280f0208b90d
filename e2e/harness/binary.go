package harness

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"
)

// binaryVariable names a vibe to test. Without it, the checkout is built.
const binaryVariable = "VIBE_BINARY"

// Binary returns the path of the vibe under test.
func Binary(tb testing.TB) string {
	tb.Helper()
	path, err := binary()
	Must(tb, err)
	return path
}

// Checkout returns the top of VibeFS's own source tree.
func Checkout() string {
	_, source, _, _ := runtime.Caller(0)
	return filepath.Join(source, "..", "..", "..")
}

// HostEnv returns the environment that the tests were started with. Go and npm
// find their caches through it.
func HostEnv() []string { return slices.Clone(hostEnv) }

var binary = sync.OnceValues(func() (string, error) {
	given := os.Getenv(binaryVariable)
	if (inGuest() || isOrdinaryCopy()) && given != "" {
		return given, nil
	}
	built := cmp.Or(given, filepath.Join(Checkout(), ".cache", "e2e", "vibe"))
	if given == "" {
		if err := build(built); err != nil {
			return "", err
		}
	}
	// A copy is safe from the next build, and within reach of other users. It is
	// made by another process: a child that this one forks meanwhile would hold
	// the file open for writing, and running it would fail with ETXTBSY.
	path := filepath.Join(runDir, "bin", "vibe")
	if err := os.Mkdir(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	if out, err := exec.Command("cp", built, path).CombinedOutput(); err != nil {
		return "", fmt.Errorf("copy %s: %w\n%s", built, err, out)
	}
	return path, noteSources()
})

func build(path string) error {
	cmd := exec.Command("go", "build", "-o", path, "./cmd/vibe")
	cmd.Dir, cmd.Env = Checkout(), hostEnv
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("build vibe: %w\n%s", err, out)
	}
	return nil
}

// noteSources lists the product's directories. go test keeps a result until a
// directory that the test read changes, and knows nothing else of the binary.
func noteSources() error {
	for _, dir := range []string{"cmd", "internal"} {
		err := filepath.WalkDir(filepath.Join(Checkout(), dir), func(_ string, _ fs.DirEntry, err error) error { return err })
		if err != nil {
			return err
		}
	}
	return nil
}
