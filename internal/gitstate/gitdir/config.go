package gitdir

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"vibefs/internal/gitcmd"
	"vibefs/internal/gitdriver"
	"vibefs/internal/gitodb"
)

const (
	// configFile starts as a copy of the repository's, because many clients follow no include,
	// and Git changes and removes only what is in the file itself.
	configFile         = "config"
	worktreeConfigFile = "config.worktree"
	// inheritedFile is what configFile would be if the session had changed nothing in it.
	inheritedFile = "vibe.inherited"
	// settingsFile has the settings that depend on where things are. configFile includes it.
	settingsFile = "vibe.config"
	// workTreeFile has core.worktree. settingsFile includes it.
	workTreeFile = "vibe.worktree"
)

// ConfigFiles are those that Git reads, and that the session's tools write.
var ConfigFiles = []string{configFile, worktreeConfigFile}

// includeSettings has a condition that always holds. `git config include.path` would replace
// a plain include, and GitPython 3.1.30 silently writes no file that has one.
var includeSettings = gitcmd.Setting{Key: "includeif.gitdir:/.path", Value: settingsFile}

// IncludesDerived reports whether a setting of the session's config is the include that VibeFS put there.
func IncludesDerived(s gitcmd.Setting) bool { return s == includeSettings || s == formerInclude }

// overrides are the settings that a session has whatever the repository says.
var overrides = []gitcmd.Setting{
	// All clean files have one mtime. With "minimal", which also leaves out the
	// ctime, Git would miss one being renamed over another of the same size.
	{Key: "core.checkstat", Value: "default"},
	{Key: "core.trustctime", Value: "true"},
	{Key: "core.ignorestat", Value: "false"},
	{Key: "core.untrackedcache", Value: "true"},
	{Key: "core.fsmonitorhookversion", Value: "2"},
	{Key: "core.logallrefupdates", Value: "true"},
	// These describe the user's checkout and its disk, not the session.
	{Key: "core.bare", Value: "false"},
	{Key: "core.sparsecheckout", Value: "false"},
	{Key: "core.splitindex", Value: "false"},
	{Key: "core.ignorecase", Value: "false"},
	{Key: "core.symlinks", Value: "true"},
	{Key: "index.sparse", Value: "false"},
	// Git 2.55, and any on macOS, takes FUSE and NFS for remote, and would not call the hook.
	{Key: "fsmonitor.allowremote", Value: "true"},
	// A collection in the background would have its working directory in the mount,
	// and keep that from being unmounted.
	{Key: "gc.auto", Value: "0"},
	{Key: "maintenance.auto", Value: "false"},
}

// inherited returns the config of a session that has changed none of it. What VibeFS sets
// comes last, to win over included files. git config adds a key to the last section of
// its name, so one that the session adds wins over settingsFile.
func (m MainRepo) inherited() []gitcmd.Setting {
	copied := slices.DeleteFunc(slices.Clone(m.Config.Local()), describesCheckout)
	for i := range copied {
		copied[i] = gitdriver.Relocate(copied[i])
		if namesRepositoryFile(copied[i].Key) {
			copied[i].Value = m.SecondPath.Reach(copied[i].Value)
		}
	}
	return slices.Concat(copied, []gitcmd.Setting{includeSettings}, m.format(), overrides)
}

// namesRepositoryFile reports whether a setting is a path that Git passes over in silence if it
// leads nowhere, as one into the checkout would where a session is in its place.
func namesRepositoryFile(key string) bool {
	return strings.HasPrefix(key, "include") && strings.HasSuffix(key, ".path") ||
		slices.Contains([]string{"core.hookspath", "core.excludesfile", "core.attributesfile", "commit.template"}, key)
}

// describesCheckout reports whether a setting is about the user's files, and so is not copied.
func describesCheckout(s gitcmd.Setting) bool {
	return strings.HasPrefix(s.Key, "extensions.") ||
		slices.Contains([]string{"core.repositoryformatversion", "core.worktree", "core.fsmonitor", "lfs.storage"}, s.Key) ||
		slices.ContainsFunc(overrides, func(override gitcmd.Setting) bool { return override.Key == s.Key })
}

// format leaves out the extensions for a worktree's own config and for ref storage. They
// describe files of the repository that this directory does not have.
func (m MainRepo) format() (settings []gitcmd.Setting) {
	if m.Format != gitodb.SHA1 {
		settings = append(settings, gitcmd.Setting{Key: "extensions.objectformat", Value: m.Format.String()})
	}
	for _, key := range []string{"extensions.partialclone", "extensions.preciousobjects"} {
		if value, ok := m.Config.Get(key); ok {
			settings = append(settings, gitcmd.Setting{Key: key, Value: value})
		}
	}
	version := "0"
	if len(settings) > 0 {
		version = "1"
	}
	return append(settings, gitcmd.Setting{Key: "core.repositoryformatversion", Value: version})
}

// prepareConfig leaves a config that is there to [Dir.UpdateConfig].
func (d Dir) prepareConfig(main MainRepo) error {
	old, err := d.Read(configFile)
	if err == nil && len(old) == 0 {
		file := File{Content: gitcmd.EncodeConfig(main.inherited()), NoSync: true}
		err = errors.Join(d.Replace(inheritedFile, file), d.Replace(configFile, file))
	}
	// The last mount point stays, since its mount may have outlived the daemon. That of a
	// directory which was moved or copied does not.
	if named, _ := d.Read(workTreeFile); !bytes.HasPrefix(named, []byte(d.workTreeHeader())) {
		err = errors.Join(err, d.SetMountPoint(noWorkTree))
	}
	return errors.Join(err, d.writeSettings(main))
}

func (d Dir) writeSettings(main MainRepo) error {
	var settings []gitcmd.Setting
	if d.NeedsMigration() {
		settings = append([]gitcmd.Setting{{Key: "include.path", Value: filepath.Join(main.CommonDir, configFile)}}, overrides...)
	}
	settings = append(settings,
		gitcmd.Setting{Key: "include.path", Value: workTreeFile},
		// Not absolute, or a push to a remote on this machine would take it for the remote's too, and silently upload nothing.
		gitcmd.Setting{Key: "lfs.storage", Value: gitodb.LFSDir},
	)
	settings = slices.Concat(settings, main.programs(), main.Safeguards)
	for _, url := range main.relativeURLs() {
		settings = append(settings, gitcmd.Setting{Key: "url." + main.CommandDir + "/" + url + ".insteadof", Value: url})
	}
	const header = "# Written by VibeFS. Use `git config` in the session to override a setting.\n"
	return d.writeIfChanged(settingsFile, header+string(gitcmd.EncodeConfig(settings)))
}

// programs have Git and Git LFS run vibe.
func (m MainRepo) programs() []gitcmd.Setting {
	if m.Executable == "" {
		return []gitcmd.Setting{{Key: "core.fsmonitor", Value: "false"}}
	}
	const agent = "lfs.customtransfer.lfs-standalone-file."
	return []gitcmd.Setting{
		// With exec, the hook's parent is the git that asks.
		{Key: "core.fsmonitor", Value: "exec '" + strings.ReplaceAll(m.Executable, "'", `'\''`) + "' fsmonitor"},
		{Key: agent + "path", Value: m.Executable}, {Key: agent + "args", Value: "lfs-transfer"},
		{Key: agent + "direction", Value: "upload"}, {Key: agent + "concurrent", Value: "false"},
	}
}

// noWorkTree makes libgit2 refuse a session whose mount point is not known.
const noWorkTree = os.DevNull + "/not-mounted-by-vibe"

// SetMountPoint tells libgit2 where the session is mounted. Given only the Git directory,
// as after its own search for one, it would take the directory above for the work tree.
//
// Git reads core.worktree from no included file. So it goes by where it found .git, and
// also works where the mount is bound at another path.
func (d Dir) SetMountPoint(mountPoint string) error {
	return d.writeIfChanged(workTreeFile, d.workTreeHeader()+string(gitcmd.EncodeConfig([]gitcmd.Setting{{Key: "core.worktree", Value: mountPoint}})))
}

func (d Dir) workTreeHeader() string { return fmt.Sprintf("# Written by VibeFS for %q.\n", d) }

// relativeURLs are those of remotes that would not be found from a mount.
func (m MainRepo) relativeURLs() []string {
	var urls []string
	for _, key := range m.Config.Keys("remote.") {
		if !strings.HasSuffix(key, ".url") && !strings.HasSuffix(key, ".pushurl") {
			continue
		}
		for _, url := range m.Config.All(key) {
			if strings.HasPrefix(url, "../") || strings.HasPrefix(url, "./") {
				urls = append(urls, url)
			}
		}
	}
	return urls
}
