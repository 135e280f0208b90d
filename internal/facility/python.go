package facility

import (
	"fmt"
	"os/exec"
	"strings"
)

// Python is the interpreter that has the system's Python packages.
const Python = "/usr/bin/python3"

// PythonModules is the facility of importing some modules in [Python].
func PythonModules(names ...string) Facility {
	return func() error {
		if err := exec.Command(Python, "-c", "import "+strings.Join(names, ", ")).Run(); err != nil {
			return fmt.Errorf("%s cannot import %s: %w", Python, strings.Join(names, ", "), err)
		}
		return nil
	}
}
