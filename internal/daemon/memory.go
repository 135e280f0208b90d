package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// minHeadroom is what the collector always has for garbage and for stacks.
	minHeadroom = 64 << 20
	// A daemon that allocates less than idleAllocation in idleSpan is idle.
	idleAllocation = 1 << 20
	idleSpan       = 15 * time.Second
)

// A gcTuner adjusts Go's garbage collector.
//
// It keeps the heap near the cache budget. Left alone, the heap grows to twice
// what is live, and so the caches cost double. A fixed limit would have it collect
// without pause once sessions need more than that. So the limit is raised, after
// each collection, to stay above what is live.
//
// It also lets an idle daemon sleep. Go collects every two minutes, which takes
// seconds with many sessions, unless only the limit may start a collection.
type gcTuner struct {
	cacheBudget int64
	idleSpan    time.Duration

	mu        sync.Mutex  // guards the fields below
	idleCheck *time.Timer // runs while the daemon is awake
	allocated int64       // when idleCheck was set
	sleptAt   int64       // the collection that began the sleep; 0 while awake
	percent   int         // GOGC, to wake up with
}

// tuneGC does nothing if the user has set GOMEMLIMIT.
func tuneGC(cacheBudget int64, idleSpan time.Duration) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	g := &gcTuner{cacheBudget: cacheBudget, idleSpan: idleSpan}
	g.mu.Lock()
	g.idleCheck = time.AfterFunc(idleSpan, g.sleepIfIdle)
	g.mu.Unlock()
	g.afterCollection()
}

func (g *gcTuner) afterCollection() {
	// The sentinel holds a pointer so that it is not batched with other tiny objects.
	runtime.AddCleanup(new(*byte), (*gcTuner).afterCollection, g)
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.sleptAt != 0 {
		if g.sleptAt == readMetric("/gc/cycles/total:gc-cycles") {
			return
		}
		g.sleptAt = 0
		debug.SetGCPercent(g.percent)
		g.idleCheck.Reset(g.idleSpan)
	}
	debug.SetMemoryLimit(memoryLimit(g.cacheBudget, readMetric("/gc/heap/live:bytes")))
}

func (g *gcTuner) sleepIfIdle() {
	g.mu.Lock()
	defer g.mu.Unlock()
	before := g.allocated
	if g.allocated = readMetric("/gc/heap/allocs:bytes"); g.allocated-before > idleAllocation {
		g.idleCheck.Reset(g.idleSpan)
		return
	}
	g.percent = debug.SetGCPercent(-1)
	debug.FreeOSMemory()
	g.sleptAt = readMetric("/gc/cycles/total:gc-cycles")
	debug.SetMemoryLimit(memoryLimit(0, mappedMemory()))
}

func memoryLimit(cacheBudget, live int64) int64 {
	needed := max(cacheBudget, live)
	return needed + max(needed/3, minHeadroom)
}

func readMetric(name string) int64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// anonymousMemory gives the memory that is this process's own. Where the kernel
// does not say, it gives the Go runtime's share.
func anonymousMemory() int64 {
	status, _ := os.ReadFile("/proc/self/status")
	for line := range strings.Lines(string(status)) {
		if fields := strings.Fields(line); len(fields) == 3 && fields[0] == "RssAnon:" {
			kilobytes, _ := strconv.ParseInt(fields[1], 10, 64)
			return kilobytes << 10
		}
	}
	return mappedMemory()
}

// mappedMemory is what the memory limit is compared with.
func mappedMemory() int64 {
	return readMetric("/memory/classes/total:bytes") - readMetric("/memory/classes/heap/released:bytes")
}
