package client

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"vibefs/internal/gitversion"
)

// callerHasDiffBug reports whether the git that runs the hook would go wrong if it
// were told that any file is unchanged.
//
// From 2.32 to 2.42, Git skips the lstat of such a file when it compares a commit
// with the work tree, and then reads the result all the same. Depending on what is
// on its stack, about one `git diff HEAD` in sixteen shows every file as deleted.
func callerHasDiffBug() bool {
	if args := callerArgs(); args != nil && !comparesCommitWithFiles(args) {
		return false
	}
	found, _, err := gitversion.Installed() // Git puts itself first on the hook's PATH.
	return err != nil || found >= gitversion.Of(2, 32) && found <= gitversion.Of(2, 42)
}

// callerArgs returns the parent's command line, or nil if that cannot be had.
func callerArgs() []string {
	parent := strconv.Itoa(os.Getppid())
	if line, err := os.ReadFile("/proc/" + parent + "/cmdline"); err == nil {
		return strings.Split(strings.TrimSuffix(string(line), "\x00"), "\x00")
	}
	if line, err := exec.Command("ps", "-o", "args=", "-p", parent).Output(); err == nil {
		return strings.Fields(string(line))
	}
	return nil
}

// comparesCommitWithFiles errs towards yes, which only costs time. An alias needs
// no care: Git runs what it stands for as a new process.
func comparesCommitWithFiles(args []string) bool {
	at := slices.IndexFunc(args, func(arg string) bool {
		name := strings.TrimPrefix(filepath.Base(arg), "git-")
		return name == "diff" || name == "diff-index"
	})
	if at < 0 {
		return false
	}
	operands := args[at+1:]
	dashes := slices.Index(operands, "--")
	if dashes >= 0 {
		operands = operands[:dashes]
	}
	if slices.Contains(operands, "--cached") || slices.Contains(operands, "--staged") {
		return false
	}
	return slices.ContainsFunc(operands, func(arg string) bool {
		_, notAFile := os.Lstat(filepath.Join(os.Getenv("GIT_PREFIX"), arg))
		return !strings.HasPrefix(arg, "-") && (dashes >= 0 || notAFile != nil)
	})
}
