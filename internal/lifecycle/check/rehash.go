package check

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha1" //nolint:gosec // It is Git's object name, and guards against no attacker here.
	"crypto/sha256"
	"fmt"
	"io"
	"strings"

	"vibefs/internal/gitodb"
)

type namedBlob struct {
	path string
	id   gitodb.OID
}

// rehashBlobs reports each blob that does not hash to its id. It streams them
// from git, so that no size matters, no filter runs, and the daemon's caches
// keep what sessions are using.
func rehashBlobs(ctx context.Context, repo *gitodb.Repo, blobs []namedBlob, fault func(path string, err error)) {
	for len(blobs) > 0 && ctx.Err() == nil {
		good := countGoodBlobs(ctx, repo, blobs)
		if good == len(blobs) {
			return
		}
		// Git may stop at a bad object, so the rest get a process of their own.
		fault(blobs[good].path, fmt.Errorf("%w: %s", gitodb.ErrCorrupt, blobs[good].id))
		blobs = blobs[good+1:]
	}
}

// countGoodBlobs returns how many blobs come before the first bad one.
func countGoodBlobs(ctx context.Context, repo *gitodb.Repo, blobs []namedBlob) (good int) {
	var list strings.Builder
	for _, blob := range blobs {
		fmt.Fprintln(&list, blob.id)
	}
	output, input := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = input.CloseWithError(repo.Git(ctx, "cat-file", "--batch").Stdin(strings.NewReader(list.String())).Stream(input))
	}()
	for batch := bufio.NewReader(output); good < len(blobs) && nextBlobIs(batch, blobs[good].id); {
		good++
	}
	_ = output.Close() // This ends git, if it has more to say.
	<-done
	return good
}

// nextBlobIs reads one answer of `git cat-file --batch`.
func nextBlobIs(batch *bufio.Reader, id gitodb.OID) bool {
	var size int64
	header, _ := batch.ReadString('\n') // A part of a line does not parse.
	if _, err := fmt.Sscanf(header, id.String()+" blob %d\n", &size); err != nil {
		return false
	}
	hash := sha1.New() //nolint:gosec // See the import.
	if len(id.Bytes()) == sha256.Size {
		hash = sha256.New()
	}
	fmt.Fprintf(hash, "blob %d\x00", size)
	_, err := io.CopyN(hash, batch, size)
	_, _ = batch.ReadByte() // The newline after the content.
	return err == nil && bytes.Equal(hash.Sum(nil), id.Bytes())
}
