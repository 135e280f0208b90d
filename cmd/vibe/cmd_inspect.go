package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"vibefs/internal/ipc"
	"vibefs/internal/metastore"
)

// inspectedRow is a row as --json shows it. Its value is an object for an inode
// or a result, a number where one is stored, and else a string.
type inspectedRow struct {
	Key   ipc.Path        `json:"key"`
	Value json.RawMessage `json:"value"`
}

func (a *app) inspectCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "inspect [PREFIX]",
		Short: "Print the metastore's keys and values",
		Long: `Prints the rows whose keys start with PREFIX, or all of them. It opens the
metastore read-only, and works with or without a daemon.

Keys are inode:ID:NUMBER, path:ID:PATH, dirty:ID:PATH, version:ID, counter:inode
and meta:epoch. A directory's rows appear once it has been looked into. Cached
hashes are at hash:ID:CACHE:KEY, where ID is * for those that all sessions share,
and cached results at result:ID:NAME.`,
		Example: `  vibe inspect dirty:fix-login:
  vibe inspect --json inode:`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return a.inspect(cmd.Context(), strings.Join(args, "")) },
	}
}

func (a *app) inspect(ctx context.Context, prefix string) error {
	repo, err := a.client.Repository()
	if err != nil {
		return err
	}
	// A running daemon writes rows a moment after the changes that they describe.
	if err := a.client.FlushMetastore(ctx); err != nil {
		a.warn("some rows may be out of date: " + err.Error())
	}
	rows, err := readRows(repo.Layout.Metastore(), prefix)
	if err != nil {
		return err
	}
	if a.json {
		return a.printJSON(map[string][]inspectedRow{"rows": rows})
	}
	return a.page(func() error {
		for _, row := range rows {
			a.out.Printf("%s\t%s\n", row.Key, string(row.Value))
		}
		return nil
	})
}

func readRows(dir, prefix string) ([]inspectedRow, error) {
	rows := []inspectedRow{}
	db, err := metastore.OpenReadOnly(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return rows, nil
	}
	if err == nil {
		err = errors.Join(db.Scan(prefix, func(key, value []byte) error {
			decoded, err := decodeValue(string(key), value)
			rows = append(rows, inspectedRow{ipc.Path(key), decoded})
			return err
		}), db.Close())
	}
	if errors.Is(err, metastore.ErrDamaged) {
		err = fmt.Errorf("%w; `vibe check --repair` rebuilds it", err)
	}
	return rows, err
}

func decodeValue(key string, value []byte) (json.RawMessage, error) {
	const numberSize = 8
	switch {
	case (strings.HasPrefix(key, "inode:") || strings.HasPrefix(key, "result:")) && json.Valid(value):
		return append(json.RawMessage(nil), value...), nil
	case len(value) == numberSize:
		return strconv.AppendUint(nil, binary.LittleEndian.Uint64(value), 10), nil
	}
	return json.Marshal(ipc.Path(value))
}
