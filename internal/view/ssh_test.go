package view

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"vibefs/internal/must"
)

func TestSSHConfigsFollowIncludes(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"etc/ssh_config":   "# Include comment\nHost *\n\tinclude=d/*.conf absent \"with space\"\n",
		"etc/comment":      "",
		"etc/with space":   "",
		"etc/d/loop.conf":  "Include d/loop.conf " + dir + "/policy\n",
		"etc/d/open.conf":  "",
		"policy":           "",
		"home/.ssh/config": "Include ~/more\r\n",
		"home/more":        "",
	} {
		path := filepath.Join(dir, name)
		must.Succeed(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must.Succeed(t, os.WriteFile(path, []byte(content), 0o644))
	}
	must.Succeed(t, os.Chmod(dir+"/etc/d/open.conf", 0o666)) // ssh is right to refuse this one.
	want := []string{dir + "/etc/d/loop.conf", dir + "/policy", dir + "/etc/with space", dir + "/home/.ssh/config", dir + "/home/more"}
	if got := sshConfigs(dir+"/etc/ssh_config", dir+"/home"); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
