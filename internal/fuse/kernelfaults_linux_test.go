package fuse

import (
	"testing"

	"vibefs/internal/must"
	"vibefs/internal/session"
)

func TestWhichKernelsHaveWhichFaults(t *testing.T) {
	negative, store := kernelFaults{keepsNegativeEntries: true}, kernelFaults{storesGarbage: true}
	for release, want := range map[string]kernelFaults{
		"5.14.0-427.el9.x86_64": store, "5.15.165": store, "5.15.167.4-microsoft-standard-WSL2": {},
		"6.1.0-25-amd64": store, "6.1.106": store, "6.1.107": {}, "6.6.48": {}, "6.8.0-51-generic": store,
		"6.9.200": store, "6.10.6": store, "6.10.7": {}, "6.11": {}, "6.18.44": {},
		"6.19.0-rc1": negative, "6.19.14": negative, "7.0.0-14-generic": negative, "7.1-rc3": negative, "7.1.9": negative,
		"7.2.0": {}, "8.0.1": {}, "": {true, true},
	} {
		if got := faultsOf(release, func() bool { return false }); got != want {
			t.Errorf("%q has %+v, want %+v", release, got, want)
		}
	}
	const on, off = "#\nCONFIG_INIT_ON_ALLOC_DEFAULT_ON=y\n", "#\n# CONFIG_INIT_ON_ALLOC_DEFAULT_ON is not set\n"
	for _, c := range []struct {
		commandLine, config string
		want                kernelFaults
	}{
		{"ro quiet\n", on, kernelFaults{}},
		{"ro init_on_alloc=1\n", off, kernelFaults{}},
		{"ro quiet\n", off, store},
		{"ro quiet\n", "", store},
		{"init_on_alloc=1 init-on-alloc=0\n", on, store},
		{"page_poison=1 init_on_alloc=1\n", on, store},
	} {
		if got := faultsOf("6.8.0-51-generic", func() bool { return zeroesNewPages(c.commandLine, c.config) }); got != c.want {
			t.Errorf("%q with %q has %+v", c.commandLine, c.config, got)
		}
	}
}

func (f *fixture) serveWith(faults kernelFaults) {
	must.Succeed(f, f.server.Close())
	f.faults = faults
	f.serve()
}

func TestANewFileShowsWhereNegativeEntriesCannotBeDropped(t *testing.T) {
	f := newFixture(t, someFiles)
	f.serveWith(kernelFaults{keepsNegativeEntries: true})
	f.want(`test ! -e dir/new; mv dir/b moved; rm a; test ! -e dir/b; test ! -e a`, "")
	f.beforeInvalidation(linkTo("dir/new", "1"), linkTo("dir/b", "2"), linkTo("a", "3"))
	f.want(`readlink dir/new dir/b a`, "1\n2\n3")
}

func linkTo(path, target string) session.Edit {
	return session.Edit{Path: path, Content: session.Content{Target: target}}
}

func TestNothingIsStoredWhereThatLeavesGarbage(t *testing.T) {
	files := manyFiles()
	f := newFixture(t, files)
	f.serveWith(kernelFaults{storesGarbage: true})
	f.want(scanScript, digest(files))
	if pushed := f.takeCounts()["PUSH"]; pushed > 0 {
		t.Errorf("%d files were stored", pushed)
	}
}
