//go:build cgo

package metastore

import (
	"bytes"
	"fmt"
	"strings"
	"syscall"

	"github.com/linxGnu/grocksdb"
)

const engineName = "rocksdb"

// rocksOptions are given as text, which unlike grocksdb's setters is the same
// in every release. They switch off preallocation and every periodic task.
const rocksOptions = "allow_fallocate=false;stats_dump_period_sec=0;stats_persist_period_sec=0;" +
	"info_log_level=WARN_LEVEL;keep_log_file_num=1;max_log_file_size=262144;" +
	"max_manifest_file_size=4194304;max_file_opening_threads=1;max_background_jobs=2;" +
	"skip_stats_update_on_db_open=true;compression=kLZ4Compression;"

type rocks struct {
	options *grocksdb.Options
	reads   *grocksdb.ReadOptions
	writes  *grocksdb.WriteOptions
	db      *grocksdb.DB
}

func openEngine(dir string, mode openMode) (engine, error) {
	initRocksDB()
	defaults := grocksdb.NewDefaultOptions()
	defer defaults.Destroy()
	options, err := grocksdb.GetOptionsFromString(defaults, rocksOptions+fmt.Sprintf(
		"create_if_missing=%t;write_buffer_size=%d;block_based_table_factory={block_cache=%d}",
		mode == createNew, memtableBytes, blockCacheBytes))
	if err != nil {
		return nil, err
	}
	r := &rocks{options: options, reads: grocksdb.NewDefaultReadOptions(), writes: grocksdb.NewDefaultWriteOptions()}
	if mode == readOnly {
		r.db, err = grocksdb.OpenDbForReadOnly(options, dir, false)
	} else {
		r.db, err = grocksdb.OpenDb(options, dir)
	}
	if err != nil {
		_ = r.close()
		return nil, classify(err)
	}
	return r, nil
}

// classify tells damage from a fault of the machine, such as a full disk or a
// held lock, which a new database would not cure. The C API gives only text, in
// which a path may say anything, so only its two ends are read.
func classify(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	switch {
	case strings.HasSuffix(text, "No space left on device"):
		return fmt.Errorf("%w (%w)", syscall.ENOSPC, err)
	case strings.HasPrefix(text, "IO error") && !strings.HasSuffix(text, " directory"): // ENOENT, EISDIR and ENOTDIR end so
		return err
	}
	return fmt.Errorf("%w: %w", ErrDamaged, err)
}

func (r *rocks) get(key []byte) ([]byte, error) {
	value, err := r.db.GetBytes(r.reads, key)
	return value, classify(err)
}

func (r *rocks) scan(prefix []byte, visit func(key, value []byte) error) error {
	rows := r.db.NewIterator(r.reads)
	defer rows.Close()
	for rows.Seek(prefix); rows.Valid(); rows.Next() {
		key := rows.Key().Data()
		if !bytes.HasPrefix(key, prefix) {
			break
		}
		if err := visit(key, rows.Value().Data()); err != nil {
			return err
		}
	}
	return classify(rows.Err())
}

func (r *rocks) write(changes []change) error {
	batch := grocksdb.NewWriteBatch()
	defer batch.Destroy()
	for _, c := range changes {
		if c.value == nil {
			batch.Delete([]byte(c.key))
		} else {
			batch.Put([]byte(c.key), c.value)
		}
	}
	return classify(r.db.Write(r.writes, batch))
}

func (r *rocks) flush() error {
	options := grocksdb.NewDefaultFlushOptions()
	defer options.Destroy()
	return classify(r.db.Flush(options))
}

func (r *rocks) close() error {
	if r.db != nil {
		r.db.Close()
	}
	r.reads.Destroy()
	r.writes.Destroy()
	r.options.Destroy()
	return nil
}
