package nodejs

import (
	"bytes"
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"vibefs/internal/fsutil"
)

// maxSubdirs bounds the search for projects, which every command in a session waits for.
const maxSubdirs = 64

// localStore is what pnpm calls the store that it makes at the top of a mount.
const localStore = ".pnpm-store"

// PnpmEnvironment returns the variables that have pnpm use the user's own store, for the
// command argv in dir, which is in the mount at top. A fork is also at the paths of its ancestors.
//
// Left to itself, pnpm makes a store on the project's file system, and records its path.
// It then refuses to work in a fork, where the store has another.
//
// Only a command that may run pnpm gets them, since npm warns of a setting that it does not know.
func PnpmEnvironment(top, dir string, argv []string, ancestors ...string) (env []string) {
	top, dir = realPath(top), realPath(dir) // as pnpm has them
	projects := pnpmProjects(top, dir)
	if len(projects) == 0 && !strings.Contains(strings.Join(argv, " "), "pnpm") {
		return nil
	}
	projects = append(projects, dir, top)
	// pnpm would refuse to change an installation that it made from another store.
	installedFrom := func(mount string) bool {
		return slices.ContainsFunc(projects, func(project string) bool {
			return bytes.Contains(diskDir(project).Read("node_modules/.modules.yaml"), []byte(filepath.Join(mount, localStore)))
		})
	}
	if installedFrom(top) {
		return nil
	}
	home := os.Getenv("HOME")
	config := pnpmDir("XDG_CONFIG_HOME", ".config", "Library/Preferences")
	untilV10 := []string{filepath.Join(config, "rc"), cmp.Or(npmVariable("npm_config_userconfig"), filepath.Join(home, ".npmrc"))}
	fromV11 := []string{filepath.Join(config, "config.yaml")}
	for _, project := range projects {
		workspace := filepath.Join(project, pnpmWorkspace)
		untilV10, fromV11 = append(untilV10, filepath.Join(project, ".npmrc"), workspace), append(fromV11, workspace)
	}
	store := filepath.Join(cmp.Or(os.Getenv("PNPM_HOME"), pnpmDir("XDG_DATA_HOME", ".local/share", "Library")), "store")
	if i := slices.IndexFunc(ancestors, installedFrom); i >= 0 {
		store = filepath.Join(ancestors[i], localStore)
	}
	for name, files := range map[string][]string{"npm_config_store_dir": untilV10, "pnpm_config_store_dir": fromV11} {
		// A variable would override the store that the user or the project has chosen.
		if filepath.IsAbs(store) && npmVariable(name) == "" && !slices.ContainsFunc(files, choosesStore) {
			env = append(env, name+"="+store)
		}
	}
	return env
}

// pnpmProjects looks from dir up to top and, if pnpm is installed, just below top.
func pnpmProjects(top, dir string) (projects []string) {
	for ; fsutil.Within(dir, top); dir = filepath.Dir(dir) {
		if usesPnpm(diskDir(dir), readManifest(diskDir(dir))) {
			projects = append(projects, dir)
		}
	}
	if _, err := exec.LookPath("pnpm"); err != nil || len(projects) > 0 {
		return projects
	}
	entries, _ := os.ReadDir(top) // The command will say what is wrong with the mount.
	entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool { return !e.IsDir() })
	for _, e := range entries[:min(len(entries), maxSubdirs)] {
		if below := filepath.Join(top, e.Name()); diskDir(below).Has(pnpmLock) {
			projects = append(projects, below)
		}
	}
	return projects
}

// pnpmDir returns one of pnpm's own directories, whose parent a variable names, or else
// is a default in the home directory.
func pnpmDir(variable, onLinux, onMacOS string) string {
	parent := onLinux
	if runtime.GOOS == "darwin" {
		parent = onMacOS
	}
	return filepath.Join(cmp.Or(os.Getenv(variable), filepath.Join(os.Getenv("HOME"), parent)), "pnpm")
}

func realPath(path string) string {
	resolved, _ := filepath.EvalSymlinks(path)
	return cmp.Or(resolved, path)
}

func npmVariable(name string) string {
	return cmp.Or(os.Getenv(name), os.Getenv(strings.ToUpper(name)))
}

// choosesStore reports whether a file of settings, be it INI or YAML, names a store.
func choosesStore(file string) bool {
	return regexp.MustCompile(`(?m)^\s*["']?(store-dir|storeDir)["']?\s*[=:]`).Match(readRegular(file))
}
