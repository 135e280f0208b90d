package gitodb

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"vibefs/internal/fsutil"
	"vibefs/internal/packedrefs"
)

const replacePrefix = "refs/replace/"

// CheckReplaceRefs fails if a replace ref could change the checkout of a commit.
//
// Objects are read by their true ids, so a replacement (git-replace(1)) that
// would change the files is refused. One that only grafts history is fine.
func (r *Repo) CheckReplaceRefs(ctx context.Context, commit OID) error {
	config, err := r.Config(ctx)
	if err != nil {
		return err
	}
	if used, _ := config.Bool("core.useReplaceRefs", true); !used || !r.mayHaveReplacements() {
		return nil
	}
	base, err := r.Commit(commit)
	if err != nil {
		return err
	}
	out, err := r.Git(ctx, "--no-replace-objects", "for-each-ref", "--format=%(refname:lstrip=2) %(objecttype) %(tree)", replacePrefix).Text()
	if err != nil {
		return err
	}
	for line := range strings.Lines(out) {
		fields := append(strings.Fields(line), "", "")
		replaced, kind, tree := fields[0], fields[1], fields[2]
		if kind == "blob" || kind == "tree" || replaced == commit.String() && tree != base.Tree.String() {
			return fmt.Errorf("git replace is not supported where it changes files, as %s%s does; "+
				"delete it with `git replace -d %[2]s`, or run `git config core.useReplaceRefs false`", replacePrefix, replaced)
		}
	}
	return nil
}

// mayHaveReplacements spares nearly every spawn a git process. It says no only
// of ref storage that it understands.
func (r *Repo) mayHaveReplacements() bool {
	loose, _ := os.ReadDir(filepath.Join(r.commonDir, replacePrefix))
	packed, err := packedrefs.AnyBelow(r.commonDir, replacePrefix)
	return len(loose) > 0 || packed || err != nil || fsutil.Exists(filepath.Join(r.commonDir, "reftable"))
}
