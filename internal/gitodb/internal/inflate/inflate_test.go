package inflate

import (
	"bytes"
	"compress/flate"
	"io"
	"math/rand/v2"
	"testing"
)

func deflate(t testing.TB, data []byte, level int) []byte {
	var out bytes.Buffer
	w, err := flate.NewWriter(&out, level)
	if err != nil {
		t.Fatal(err)
	}
	// Flushing puts an empty stored block between two others.
	_, _ = w.Write(data[:len(data)/3])
	_ = w.Flush()
	_, _ = w.Write(data[len(data)/3:])
	_ = w.Close()
	return out.Bytes()
}

// sample mixes literals, of very unequal frequency so that some codes are long,
// with matches of every length and distance.
func sample(random *rand.Rand, size int) []byte {
	var data []byte
	for len(data) < size {
		for range random.IntN(20) {
			data = append(data, byte(random.ExpFloat64()*12))
		}
		if distance := 1 + random.IntN(1<<random.IntN(16)); distance <= len(data) {
			for range random.IntN(1 << random.IntN(10)) {
				data = append(data, data[len(data)-distance])
			}
		}
	}
	return data[:size]
}

func TestRoundTripsAndPrefixes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 60 {
		data := sample(random, random.IntN(1<<random.IntN(20)))
		for _, level := range []int{flate.HuffmanOnly, flate.NoCompression, flate.BestSpeed, flate.DefaultCompression} {
			packed := deflate(t, data, level)
			for _, room := range []int{len(data), len(data) + 40, random.IntN(len(data) + 1)} {
				dst := make([]byte, room)
				if n, err := Into(dst, packed); err != nil || !bytes.Equal(dst[:n], data[:min(room, len(data))]) {
					t.Fatalf("%d bytes at level %d into %d: got %d, %v", len(data), level, room, n, err)
				}
			}
		}
	}
}

func TestInputThatEndsEarlyIsAnError(t *testing.T) {
	data := sample(rand.New(rand.NewPCG(2, 2)), 3000)
	for _, level := range []int{flate.NoCompression, flate.DefaultCompression} {
		packed := deflate(t, data, level)
		for cut := range packed {
			if _, err := Into(make([]byte, len(data)+1), packed[:cut]); err == nil {
				t.Fatalf("level %d: %d of %d bytes were accepted", level, cut, len(packed))
			}
		}
	}
}

// FuzzInto requires agreement on all that the standard library accepts. Of the
// rest it requires only an end without a panic: callers check a hash.
func FuzzInto(f *testing.F) {
	random := rand.New(rand.NewPCG(3, 3))
	for _, size := range []int{0, 20, 2000} {
		f.Add(deflate(f, sample(random, size), flate.DefaultCompression))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		dst := make([]byte, 1<<14)
		n, err := Into(dst, packed)
		want, wantErr := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(packed)), int64(len(dst))))
		if wantErr == nil && (err != nil || !bytes.Equal(dst[:n], want)) {
			t.Errorf("got %d bytes and %v, want %d", n, err, len(want))
		}
	})
}
