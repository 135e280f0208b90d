package view

import (
	"strings"
	"testing"
)

func TestARefusalIsExplainedByItsCause(t *testing.T) {
	const refused = "unshare: unshare failed: Operation not permitted"
	for _, c := range []struct{ said, setting, value, want string }{
		{"unshare: unrecognized option '--keep-caps'", "", "", "util-linux 2.35"},
		{refused, "user.max_user_namespaces", "0", "sysctl user.max_user_namespaces=15000"},
		{refused, "kernel.unprivileged_userns_clone", "0", "sysctl kernel.unprivileged_userns_clone=1"},
		{"unshare: write failed /proc/self/uid_map", "kernel.apparmor_restrict_unprivileged_userns", "1", "apparmor_parser"},
		{refused, "kernel.apparmor_restrict_unprivileged_userns", "0", "(" + refused + "): in a container"},
	} {
		err := explain(c.said, func(name string) string { return map[string]string{c.setting: c.value}[name] })
		if !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q with %s=%s: want %q, got %v", c.said, c.setting, c.value, c.want, err)
		}
	}
}

func TestAnOldKernelIsRefused(t *testing.T) {
	for release, old := range map[string]bool{"4.19.0-27-amd64": true, "5.4.0": true, "5.10.209": true, "5.11.0-rc1": false, "6.1.0": false, "odd": false} {
		if err := checkKernel(release); (err != nil) != old {
			t.Errorf("%s: %v", release, err)
		}
	}
}
