package gitcmd

import (
	"os"
	"strings"
)

// workTreeEvents are the hooks that commands which check out or stage files can fire.
var workTreeEvents = []string{"post-checkout", "post-index-change", "reference-transaction"}

// WithoutHooks keeps Git from running hooks, for a command in a work tree that a hook
// must not take for the user's. config has the repository's present settings, and may
// be nil if they cannot be read.
func (c *Command) WithoutHooks(config *Config) *Command {
	options := []string{"-c", "core.hooksPath=" + os.DevNull}
	// From Git 2.54 on, config defines hooks too. 2.55 can turn them off by event, which
	// also covers those that config does not have, but 2.54 only by name.
	for _, event := range workTreeEvents {
		options = append(options, "-c", "hook."+event+".enabled=false")
	}
	if config != nil {
		for _, key := range config.Keys("hook.") {
			if strings.HasSuffix(key, ".event") { // An empty value clears the events. Unlike -c, this allows "=" in a name.
				options = append(options, "--config-env="+key+"=VIBE_NO_EVENT")
			}
		}
	}
	c.cmd.Args = append(append(c.cmd.Args[:1:1], options...), c.cmd.Args[1:]...)
	return c.Env("VIBE_NO_EVENT=")
}
