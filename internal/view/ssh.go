package view

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// ssh refuses to start if the user's config file, or any that is included, belongs to neither root
// nor the user. In a user namespace root's files show as nobody's. Many distributions include some
// from /etc/ssh/ssh_config.d, and Nix links ~/.ssh/config to one.

const systemSSHConfig = "/etc/ssh/ssh_config"

// SSHConfigs lists the files whose owner ssh checks, and accepts in this process's namespace. It is
// for [View.Owned], and is empty for root, whose view has no user namespace.
func SSHConfigs() []string {
	if !Needed() {
		return nil
	}
	return sshConfigs(systemSSHConfig, os.Getenv("HOME"))
}

func sshConfigs(system, home string) (files []string) {
	var follow func(pattern, base string)
	follow = func(pattern, base string) {
		if rest, ok := strings.CutPrefix(pattern, "~/"); ok {
			pattern = filepath.Join(home, rest)
		} else if !filepath.IsAbs(pattern) {
			pattern = filepath.Join(base, pattern)
		}
		matches, _ := filepath.Glob(pattern) // ssh will report a bad pattern.
		for _, path := range matches {
			if !slices.Contains(files, path) && sshAccepts(path) {
				files = append(files, path)
				for _, included := range sshIncludes(path) {
					follow(included, base)
				}
			}
		}
	}
	for _, included := range sshIncludes(system) {
		follow(included, filepath.Dir(system))
	}
	if filepath.IsAbs(home) {
		follow("config", filepath.Join(home, ".ssh"))
	}
	return files
}

func sshAccepts(path string) bool {
	var stat syscall.Stat_t
	return syscall.Stat(path, &stat) == nil && stat.Mode&syscall.S_IFMT == syscall.S_IFREG && stat.Mode&0o022 == 0 &&
		(stat.Uid == 0 || int(stat.Uid) == os.Geteuid())
}

// sshIncludes returns the patterns of a file's Include lines, whatever hosts those are for.
func sshIncludes(path string) (patterns []string) {
	config, _ := os.ReadFile(path) // What cannot be read, ssh cannot read either.
	for line := range strings.Lines(string(config)) {
		line = strings.TrimSpace(line)
		end := strings.IndexAny(line, " \t=")
		if end < 0 || !strings.EqualFold(line[:end], "include") {
			continue
		}
		for i, part := range strings.Split(strings.TrimLeft(line[end:], " \t="), `"`) {
			if quoted := i%2 == 1; quoted {
				patterns = append(patterns, part)
			} else {
				patterns = append(patterns, strings.Fields(part)...)
			}
		}
	}
	return patterns
}
