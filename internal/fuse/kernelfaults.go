package fuse

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// kernelFaults are the faults of Linux that a server has to work around. INIT tells of
// neither, so they go by the version.
type kernelFaults struct {
	// keepsNegativeEntries: NOTIFY_INVAL_ENTRY does not drop a cached "no such file", so
	// none may be cached. Commit c9ba789dad15 caused it in 6.19, and c12bbaf7c2d1 is part
	// of the mend, which reached 7.1 only in a stable release.
	keepsNegativeEntries bool
	// storesGarbage: NOTIFY_STORE leaves the rest of a file's last page uninitialized, for
	// mmap to see (CVE-2024-44947). Storing zeros there would make the file longer, and
	// leaving that page out would save no round trip, so nothing may be stored.
	storesGarbage bool
}

// A kernelVersion is the major, minor and patch number.
type kernelVersion [3]int

func (v kernelVersion) before(other kernelVersion) bool { return slices.Compare(v[:], other[:]) < 0 }

// storeMended lists the stable releases that got 6.11's mend of NOTIFY_STORE.
var storeMended = []kernelVersion{{5, 15, 166}, {6, 1, 107}, {6, 6, 48}, {6, 10, 7}}

var runningKernelFaults = sync.OnceValue(func() kernelFaults {
	var name unix.Utsname
	_ = unix.Uname(&name) // an empty release gets both guards
	release := unix.ByteSliceToString(name.Release[:])
	return faultsOf(release, func() bool {
		commandLine, err := os.ReadFile("/proc/cmdline")
		config, _ := os.ReadFile("/boot/config-" + release) // a container has none
		return err == nil && zeroesNewPages(string(commandLine), string(config))
	})
})

// faultsOf returns the faults that a release, as uname gives it, may have. Distributions
// mend a kernel without changing its number, but most also have it zero every new page,
// which hides the fault of NOTIFY_STORE.
func faultsOf(release string, zeroesPages func() bool) kernelFaults {
	var v kernelVersion
	if n, _ := fmt.Sscanf(release, "%d.%d.%d", &v[0], &v[1], &v[2]); n < 2 {
		return kernelFaults{keepsNegativeEntries: true, storesGarbage: true}
	}
	mended := slices.ContainsFunc(storeMended, func(first kernelVersion) bool {
		return v[0] == first[0] && v[1] == first[1] && !v.before(first)
	})
	return kernelFaults{
		keepsNegativeEntries: !v.before(kernelVersion{6, 19}) && v.before(kernelVersion{7, 2}),
		storesGarbage:        v.before(kernelVersion{6, 11}) && !mended && !zeroesPages(),
	}
}

// zeroesNewPages reports whether init_on_alloc is sure to be on.
func zeroesNewPages(commandLine, config string) bool {
	on := strings.Contains(config, "\nCONFIG_INIT_ON_ALLOC_DEFAULT_ON=y\n")
	for parameter := range strings.FieldsSeq(strings.ReplaceAll(commandLine, "-", "_")) {
		switch name, value, _ := strings.Cut(parameter, "="); name {
		case "init_on_alloc":
			on = value == "1"
		case "page_poison": // takes precedence
			return false
		}
	}
	return on
}
