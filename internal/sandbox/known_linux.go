package sandbox

import (
	"os"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// In these lists a path starts with a variable, and is left out if that is not set. The XDG
// variables have their defaults.

// toolDirs are where agents and package managers write. A session has an overlay of each.
const toolDirs = `
	$XDG_CACHE_HOME
	$HOME/.claude $CLAUDE_CONFIG_DIR $XDG_DATA_HOME/claude $XDG_STATE_HOME/claude
	$HOME/.codex $CODEX_HOME $HOME/.gemini $HOME/.aider
	$HOME/.opencode $XDG_CONFIG_HOME/opencode $XDG_DATA_HOME/opencode $XDG_STATE_HOME/opencode
	$HOME/.npm $npm_config_cache $NPM_CONFIG_CACHE $HOME/.node-gyp $COREPACK_HOME
	$PNPM_HOME $XDG_DATA_HOME/pnpm $XDG_STATE_HOME/pnpm $HOME/.pnpm-store $npm_config_store_dir $pnpm_config_store_dir
	$HOME/.yarn $YARN_CACHE_FOLDER $XDG_DATA_HOME/yarn $HOME/.bun $HOME/.deno $DENO_DIR
	$HOME/.local/bin $HOME/.local/lib $PIP_CACHE_DIR $UV_CACHE_DIR $XDG_DATA_HOME/uv $XDG_DATA_HOME/virtualenv $XDG_DATA_HOME/virtualenvs $XDG_DATA_HOME/pypoetry
	$HOME/.cargo $CARGO_HOME $HOME/.rustup $RUSTUP_HOME
	$HOME/go/pkg $HOME/go/bin $GOPATH/pkg $GOPATH/bin $GOMODCACHE $GOCACHE $XDG_CONFIG_HOME/go
	$HOME/.m2 $HOME/.gradle $GRADLE_USER_HOME $HOME/.ivy2 $HOME/.sbt
	$HOME/.gem $HOME/.bundle $XDG_DATA_HOME/gem $HOME/.nuget $HOME/.dotnet $HOME/.ccache $CCACHE_DIR
	$XDG_DATA_HOME/mise $XDG_STATE_HOME/mise
`

// toolFiles are the tools' files in the home directory itself. A session has a copy of each.
const toolFiles = `$HOME/.claude.json $HOME/.aider.conf.yml`

// registryFiles are copied too, without their tokens.
const registryFiles = `$HOME/.npmrc $HOME/.yarnrc $HOME/.yarnrc.yml`

// withoutTokens leaves a line alone that only names a variable.
func withoutTokens(settings []byte) []byte {
	return regexp.MustCompile(`(?mi)^.*(_auth|_authToken|_password|npmAuthToken|npmAuthIdent)"?[ \t]*[=: ][^$\n]*$`).ReplaceAll(settings, nil)
}

// secrets hold credentials, what was typed or said elsewhere, or the way into a server that is
// not confined.
const secrets = `
	$HOME/.ssh $HOME/.gnupg $GNUPGHOME $HOME/.netrc $HOME/.authinfo $HOME/.git-credentials $HOME/.git-credential-cache
	$XDG_CONFIG_HOME/git/credentials $XDG_CACHE_HOME/git/credential
	$XDG_CONFIG_HOME/gh $GH_CONFIG_DIR $XDG_CONFIG_HOME/hub $XDG_CONFIG_HOME/glab-cli
	$HOME/.aws $AWS_SHARED_CREDENTIALS_FILE $HOME/.azure $XDG_CONFIG_HOME/gcloud $GOOGLE_APPLICATION_CREDENTIALS
	$HOME/.boto $HOME/.s3cfg $HOME/.oci $XDG_CONFIG_HOME/doctl $XDG_CONFIG_HOME/rclone $HOME/.fly
	$HOME/.kube $KUBECONFIG $HOME/.docker $DOCKER_CONFIG $XDG_CONFIG_HOME/containers/auth.json $XDG_CONFIG_HOME/helm
	$HOME/.terraform.d $HOME/.terraformrc $HOME/.pulumi/credentials.json $HOME/.vault-token $XDG_CONFIG_HOME/sops
	$HOME/.pgpass $HOME/.my.cnf $HOME/.pypirc $HOME/.gem/credentials $XDG_DATA_HOME/gem/credentials
	$HOME/.cargo/credentials $HOME/.cargo/credentials.toml $CARGO_HOME/credentials $CARGO_HOME/credentials.toml
	$HOME/.m2/settings-security.xml $XDG_DATA_HOME/uv/credentials $XDG_CONFIG_HOME/pypoetry/auth.toml
	$XDG_CACHE_HOME/huggingface/token $XDG_CACHE_HOME/huggingface/stored_tokens
	$HOME/.password-store $HOME/.1password $XDG_CONFIG_HOME/op $HOME/.pki $XDG_DATA_HOME/keyrings $XDG_DATA_HOME/kwalletd
	$HOME/.mozilla $HOME/.thunderbird $XDG_CONFIG_HOME/google-chrome $XDG_CONFIG_HOME/chromium $XDG_CONFIG_HOME/BraveSoftware
	$HOME/.Xauthority $XAUTHORITY $HOME/.ICEauthority
	$HOME/.bash_history $HOME/.zsh_history $XDG_DATA_HOME/fish/fish_history
	$HOME/.claude/projects $HOME/.claude/history.jsonl $HOME/.claude/file-history $HOME/.claude/ide
	$HOME/.codex/sessions $HOME/.codex/history.jsonl $HOME/.gemini/tmp
	$HOME/.gradle/daemon $GRADLE_USER_HOME/daemon $XDG_DATA_HOME/jupyter/runtime
	$XDG_DATA_HOME/containers $XDG_DATA_HOME/docker
`

// systemSecrets are patterns for what root could read without any privilege, being its owner.
const systemSecrets = `/etc/shadow /etc/shadow- /etc/gshadow /etc/gshadow- /etc/ssh/ssh_host_*_key /etc/ssl/private
	/etc/krb5.keytab /var/lib/docker /var/lib/containers`

var xdgDefaults = map[string]string{
	"XDG_CONFIG_HOME": ".config", "XDG_CACHE_HOME": ".cache", "XDG_DATA_HOME": ".local/share", "XDG_STATE_HOME": ".local/state",
}

// knownSecrets also has those in the account's home directory, if HOME names another. ssh goes by that.
func knownSecrets() []string {
	paths := expand(secrets)
	if account, err := user.Current(); err == nil && account.HomeDir != os.Getenv("HOME") {
		paths = append(paths, expandIn(account.HomeDir, secrets)...)
	}
	if os.Geteuid() != 0 {
		return paths
	}
	for pattern := range strings.FieldsSeq(systemSecrets) {
		matches, _ := filepath.Glob(pattern) // Only a bad pattern fails.
		paths = append(paths, matches...)
	}
	return paths
}

// expand returns the absolute paths that those of a list stand for.
func expand(list string) []string { return expandIn(os.Getenv("HOME"), list) }

// expandIn takes the default of an XDG variable even if that is set, since not every program heeds it.
func expandIn(home, list string) (paths []string) {
	for word := range strings.FieldsSeq(list) {
		variable, rest, _ := strings.Cut(word[1:], "/")
		values := filepath.SplitList(os.Getenv(variable))
		if variable == "HOME" {
			values = []string{home}
		} else if inHome, ok := xdgDefaults[variable]; ok {
			values = append(values, filepath.Join(home, inHome))
		}
		for _, value := range slices.Compact(values) {
			if filepath.IsAbs(value) {
				paths = append(paths, filepath.Join(value, rest))
			}
		}
	}
	return paths
}
