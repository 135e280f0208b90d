package daemon

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"vibefs/internal/ipc"
)

// viaSocket stands beside the transports' names, for the requests of commands.
const viaSocket = "socket"

// allTimings keeps timings for each way by which requests arrive.
type allTimings struct {
	mu    sync.Mutex // guards byVia, which recording does not use
	byVia map[string]*timings
}

// observer returns the function that records the requests of a transport, or of viaSocket.
func (a *allTimings) observer(via string) func(name string, took time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byVia == nil {
		a.byVia = map[string]*timings{}
	}
	if a.byVia[via] == nil {
		a.byVia[via] = new(timings)
	}
	return a.byVia[via].observe
}

func (a *allTimings) report() []ipc.Operation {
	a.mu.Lock()
	defer a.mu.Unlock()
	var operations []ipc.Operation
	for _, via := range slices.Sorted(maps.Keys(a.byVia)) {
		operations = append(operations, a.byVia[via].report(via)...)
	}
	return operations
}

// timings keeps a histogram for each kind of request. Every file system request
// passes through it, so recording takes no lock.
type timings struct {
	byName sync.Map // of string to *histogram
}

func (t *timings) observe(name string, took time.Duration) {
	h, ok := t.byName.Load(name)
	if !ok {
		h, _ = t.byName.LoadOrStore(name, new(histogram))
	}
	h.(*histogram).add(took)
}

// report lists the kinds, the most frequent first.
func (t *timings) report(via string) []ipc.Operation {
	var operations []ipc.Operation
	for name, h := range t.byName.Range {
		operation := h.(*histogram).summary()
		operation.Via, operation.Name = via, name.(string)
		operations = append(operations, operation)
	}
	slices.SortFunc(operations, func(a, b ipc.Operation) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name))
	})
	return operations
}

// A histogram splits each power of two of nanoseconds into four buckets.
type histogram struct {
	buckets [64 * splits]atomic.Uint64
	total   atomic.Int64
	longest atomic.Int64
}

const (
	splitBits = 2
	splits    = 1 << splitBits
)

func (h *histogram) add(took time.Duration) {
	nanos := uint64(max(took, splits))
	shift := bits.Len64(nanos) - 1 - splitBits
	h.buckets[shift*splits+int(nanos>>shift)-splits].Add(1)
	h.total.Add(int64(took))
	for longest := h.longest.Load(); longest < int64(took) && !h.longest.CompareAndSwap(longest, int64(took)); {
		longest = h.longest.Load()
	}
}

func (h *histogram) summary() ipc.Operation {
	var count uint64
	for i := range h.buckets {
		count += h.buckets[i].Load()
	}
	return ipc.Operation{
		Count:     count,
		MeanNanos: h.total.Load() / int64(max(count, 1)),
		P50Nanos:  h.bound(count - count/2),
		P99Nanos:  h.bound(count - count/100),
	}
}

// bound gives a time within which the quickest n requests were answered.
func (h *histogram) bound(n uint64) int64 {
	var seen uint64
	for i := range h.buckets {
		if seen += h.buckets[i].Load(); seen >= n {
			return min(int64(splits+i%splits+1)<<(i/splits), h.longest.Load())
		}
	}
	return 0
}
