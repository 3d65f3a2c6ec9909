/// <reference types="node" preserve="true" />
export { ArchiveError, type ErrorCode, type ErrorDetails, type Refused } from './errors.js'
export { defaultLimits, type Limits } from './limits.js'

export type { Level } from './codecs/codec.js'
export type { Algorithm } from './codecs/table.js'

export { setWorkerFile } from './parallel/pool.js'

export type { Bytes } from './streams/bytes.js'
export type { Progress, StreamOptions } from './streams/context.js'
export type { OutputFileOptions } from './streams/output-file.js'
export { createOutputStream, type OutputOptions } from './streams/output-stream.js'
export type { Path } from './streams/paths.js'
export type { DecodingReader, RandomAccessSource, RangeReader, Source } from './streams/random-access.js'
export { isSameFile } from './streams/same-file.js'
export type { SpoolOptions } from './streams/spool.js'
export type { ByteStream } from './streams/web-inputs.js'

export {
  compress,
  compressSync,
  decompress,
  decompressedSize,
  decompressSync,
  type CompressBufferOptions,
  type DecompressBufferOptions,
  type OutputLengthOptions,
} from './compression/buffers.js'
export {
  createBlockCompressStream,
  createCompressStream,
  type BlockCompressOptions,
  type CompressOptions,
} from './compression/compress.js'
export type { CompressStream } from './compression/flush.js'
export { createDecompressStream, type DecompressOptions } from './compression/decompress.js'
export { openBlockReader } from './compression/pbz-range.js'

export type { DmgChunkKind } from './dmg/block-table.js'
export type { DmgInfo, DmgPartition } from './dmg/info.js'
export type { PartitionOptions } from './dmg/stream.js'

export type { AuthData, AuthEntry } from './encryption/auth-data.js'
export type { SegmentChecksum } from './encryption/checksums.js'
export { createDecryptStream } from './encryption/decrypt.js'
export type { Prologue } from './encryption/describe.js'
export type { EmbeddedSigner } from './encryption/embedded-signer.js'
export type { EncryptOptions } from './encryption/encrypt-options.js'
export { createEncryptedFileStream, createEncryptStream, type EncryptFileOptions } from './encryption/encrypt.js'
export { firmwareKeyUrl, unwrapFirmwareKey } from './encryption/firmware-key.js'
export { generateKey, generateKeyPair, generatePassword, type KeyPair } from './encryption/generate.js'
export { readKeyFile, readPasswordFile } from './encryption/key-files.js'
export type { Key } from './encryption/keys.js'
export type { Padding } from './encryption/padding.js'
export type { ProfileNumber } from './encryption/profiles.js'
export { openEncryptedReader } from './encryption/range.js'
export { readPrologue } from './encryption/read-prologue.js'
export type { DecryptKeys } from './encryption/reader-keys.js'
export { signArchive, type SignOptions } from './encryption/sign.js'
export type { DecryptOptions } from './encryption/unlock.js'

export {
  encodeACL,
  encodeXAT,
  parseACL,
  parseXAT,
  type AccessEntry,
  type ExtendedAttributes,
} from './records/attribute-blobs.js'
export { createConvertStream, type ConvertOptions } from './archive/convert.js'
export { createEncodeStream, type EncodeOptions } from './archive/encode.js'
export { entries, type Entry } from './records/entries.js'
export type { EntryData, EntryInput } from './records/entry-input.js'
export type { Field, FieldInit, Timespec } from './records/fields.js'
export type { Attributes, EntryProgress, Filter, Selection, Verdict } from './records/filter.js'
export { compileGlob, type Glob } from './records/globs.js'
export type { BlobSize } from './records/header-bytes.js'
export { Header } from './records/header.js'
export type { KeySet } from './records/key-set.js'
export type { Rename } from './records/byte-string.js'
export type { EntryType, HeaderInit } from './records/properties.js'
export type { ArchiveRecord, DataRecord, HeaderRecord } from './records/records.js'
export type { Patterns, SelectOptions } from './records/selection.js'

export { createDirectoryStream, defaultFields, type DirectoryOptions } from './disk/directory.js'
export { createExtractStream, type ExtractOptions } from './disk/extract.js'
export type { CountsFailures, ExtractResult } from './disk/outcomes.js'

export { appendArchive, type AppendOptions } from './jobs/append.js'
export { createDecodeStream, type DecodeOptions } from './jobs/decode.js'
export {
  createDmgStream,
  createVolumeStream,
  openDmgReader,
  readDmgInfo,
  type DmgOptions,
  type DmgReaderOptions,
  type VolumeOptions,
} from './jobs/disk-images.js'
export { decryptFile, encryptFile, type DecryptFileOptions } from './jobs/encrypted-files.js'
export { compressFile, decompressFile, type FileOptions, type FileSummary } from './jobs/files.js'
export type { ImageOptions, VolumeInfo } from './jobs/image-layers.js'
export type { Input } from './jobs/input.js'
export { inspect } from './jobs/inspect.js'
export type { EndOptions, Output, Summary } from './jobs/job.js'
export type { Layer, UnwrapOptions } from './jobs/layers.js'
export type { PackageComponent, PackageInfo } from './jobs/package-info.js'
export { createPackageStream, type PackageOptions } from './jobs/packages.js'
export {
  archiveEntries,
  extractArchive,
  listArchive,
  type ExtractArchiveOptions,
  type ReadOptions,
} from './jobs/read-archive.js'
export { readEntry, type ReadEntryOptions } from './jobs/read-entry.js'
export { testArchive, type TestSummary } from './jobs/test-archive.js'
export { verifyTree, type Difference, type VerifyOptions } from './jobs/verify.js'
export type { WrapOptions } from './jobs/wrapping.js'
export {
  convertArchive,
  createArchive,
  createManifest,
  type ConvertArchiveOptions,
  type CreateArchiveOptions,
} from './jobs/write-archive.js'
