package facility

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// MCPClients ends the test unless the machine has Node.js, the reference MCP client and the
// inspector's command line. It returns the node_modules that `make test` installs those in.
func MCPClients(tb testing.TB) string {
	tb.Helper()
	_, source, _, _ := runtime.Caller(0)
	modules := filepath.Join(source, "..", "..", "..", ".cache", "mcp-clients", "node_modules")
	Need(tb, Program("node"), func() error {
		if _, err := os.Stat(filepath.Join(modules, ".bin", "mcp-inspector-cli")); err != nil {
			return fmt.Errorf("it needs the MCP clients from npm (`make test` installs them): %w", err)
		}
		return nil
	})
	return modules
}
