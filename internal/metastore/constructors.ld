/* Takes the static constructors of librocksdb.a out of those that run before main. See constructors_linux.go. */
SECTIONS {
  .rocksdb_constructors : {
    rocksdb_constructors_start = .;
    KEEP(*librocksdb.a:*(.init_array))
    rocksdb_constructors_end = .;
  }
} INSERT BEFORE .init_array;
