package nfs

import (
	"strings"
	"testing"
)

// The words after accept_stat are those of RFC 1813, appendix I, written out.
func TestMountRepliesAreExact(t *testing.T) {
	f := newFixture(t, sample)
	path := f.server.Path("work")
	const authUnix = 1
	for _, test := range []struct {
		name      string
		procedure uint32
		args      *args
		want      *args
	}{
		{"MNT", 1, new(args).text(path), new(args).u32(0).bytes(f.root).u32(1, authUnix)},
		{"MNT without the first slash", 1, new(args).text(path[1:]), new(args).u32(0).bytes(f.root).u32(1, authUnix)},
		{"MNT of the longest path", 1, new(args).text(path + strings.Repeat("/", 1024-len(path))), new(args).u32(0).bytes(f.root).u32(1, authUnix)},
		{"MNT of the empty path", 1, new(args).text(""), new(args).u32(13)},
		{"MNT of a file", 1, new(args).text(path + "/file"), new(args).u32(20)},
		{"MNT of a long name", 1, new(args).text(path + "/" + strings.Repeat("x", 256)), new(args).u32(63)},
		{"DUMP", 2, new(args), new(args).u32(0)},
		{"UMNT", 3, new(args).text(path), new(args)},
		{"UMNT of the empty path", 3, new(args).text(""), new(args)},
		{"UMNTALL", 4, new(args), new(args)},
		{"EXPORT", 5, new(args), new(args).u32(0)},
	} {
		r := f.exchange(100005, 3, test.procedure, test.args.Encoder)
		equal(t, "accept_stat of "+test.name, r.Uint32(), 0)
		equal(t, "the results of "+test.name, string(r.Rest()), string(test.want.Encoder))
	}
}
