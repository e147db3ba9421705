//! Encoding records as one Parquet row group, apart from any file so that groups encode in parallel.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, SchemaRef, UInt8Type};
use bytes::Bytes;
use parquet::arrow::ArrowSchemaConverter;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::Statistics;
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use x147_core::table::{Kind, Table};

use super::encodings;
use super::records::{self, Rows};
use crate::Result;

enum Chunk {
    Ours(Bytes, Box<ColumnCloseResult>),
    Library(Box<ArrowColumnChunk>),
}

pub(super) struct RowGroup(Vec<Chunk>);

/// A column's values, ready to be compressed into pages.
#[derive(Default)]
struct Encoded {
    /// PLAIN entries and their number. Without them, the values are deltas.
    dictionary: Option<(Vec<u8>, u32)>,
    page: Vec<u8>,
    statistics: Option<Statistics>,
}

pub(super) fn file_writer<W: Write + Send>(
    sink: W,
    schema: &SchemaRef,
) -> Result<SerializedFileWriter<W>> {
    let root = ArrowSchemaConverter::new().convert(schema)?.root_schema_ptr();
    Ok(SerializedFileWriter::new(sink, root, Arc::new(super::properties().build()))?)
}

impl RowGroup {
    /// `parts` must all have one schema, whose stored form is `schema`.
    pub fn encode(table: Table, schema: &SchemaRef, parts: &[Rows]) -> Result<Self> {
        let stored = parts
            .iter()
            .map(|part| records::to_stored(table, &part.batch))
            .collect::<Result<Vec<RecordBatch>>>()?;
        let rows = stored.iter().map(RecordBatch::num_rows).sum();
        let file = file_writer(std::io::sink(), schema)?;
        let writers =
            ArrowRowGroupWriterFactory::new(&file, Arc::clone(schema)).create_column_writers(0)?;
        let (mut numbers, mut codes, mut chunks) =
            (Vec::with_capacity(rows), Vec::with_capacity(rows), Vec::new());
        for (index, (field, mut writer)) in schema.fields().iter().zip(writers).enumerate() {
            let arrays: Vec<_> = stored.iter().map(|batch| batch.column(index)).collect();
            let mut column = Encoded::default();
            column.levels(&arrays, rows);
            codes.clear();
            match (table.column(field.name()).map(|column| column.kind), field.data_type()) {
                _ if field.name() == table.subject() => column.subjects(&arrays, parts, &mut codes),
                (Some(Kind::Choice(words)), _) => column.choices(&arrays, words, &mut codes),
                (_, DataType::Int64 | DataType::UInt64 | DataType::Timestamp(..)) => {
                    gather(&arrays, &mut numbers);
                    column.integers(&numbers, &mut codes);
                    if field.name() == table.time() {
                        let (least, most) = records::extent(&numbers).unzip();
                        column.statistics = Some(Statistics::int64(
                            least,
                            most,
                            None,
                            Some((rows - numbers.len()) as u64),
                            false,
                        ));
                    }
                }
                _ => {
                    for array in arrays {
                        compute_leaves(field, array)?
                            .iter()
                            .try_for_each(|leaf| writer.write(leaf))?;
                    }
                    chunks.push(Chunk::Library(Box::new(writer.close()?)));
                    continue;
                }
            }
            chunks.push(column.into_chunk(file.schema_descr().column(index), rows)?);
        }
        Ok(Self(chunks))
    }

    pub fn append_to(self, file: &mut SerializedFileWriter<Vec<u8>>) -> Result<()> {
        let mut group = file.next_row_group()?;
        for chunk in self.0 {
            match chunk {
                Chunk::Ours(bytes, close) => group.append_column(&bytes, *close)?,
                Chunk::Library(chunk) => chunk.append_to_row_group(&mut group)?,
            }
        }
        group.close()?;
        Ok(())
    }
}

/// The values of 64-bit arrays that are not NULL.
fn gather(arrays: &[&ArrayRef], values: &mut Vec<i64>) {
    values.clear();
    for data in arrays.iter().map(|array| array.to_data()) {
        let all = ScalarBuffer::<i64>::new(data.buffers()[0].clone(), data.offset(), data.len());
        match data.nulls() {
            None => values.extend_from_slice(&all),
            Some(nulls) => values.extend(nulls.valid_indices().map(|row| all[row])),
        }
    }
}

fn plain_text(text: &str, out: &mut Vec<u8>) {
    out.extend_from_slice(&(text.len() as u32).to_le_bytes());
    out.extend_from_slice(text.as_bytes());
}

impl Encoded {
    /// Which rows are NULL, as a version 1 data page begins.
    fn levels(&mut self, arrays: &[&ArrayRef], rows: usize) {
        let mut levels = Vec::new();
        if arrays.iter().all(|array| array.null_count() == 0) {
            encodings::run(1, rows, 1, &mut levels);
        } else {
            let valid = arrays
                .iter()
                .flat_map(|array| (0..array.len()).map(|row| u32::from(array.is_valid(row))));
            encodings::hybrid(&valid.collect::<Vec<_>>(), 1, &mut levels);
        }
        self.page.extend_from_slice(&(levels.len() as u32).to_le_bytes());
        self.page.append(&mut levels);
    }

    fn coded(&mut self, entries: Vec<u8>, count: u32, codes: &[u32]) {
        let width = encodings::width_for(count.saturating_sub(1));
        self.dictionary = Some((entries, count));
        self.page.push(width as u8);
        encodings::hybrid(codes, width, &mut self.page);
    }

    /// The subjects are numbered already, so their dictionary needs no hashing.
    fn subjects(&mut self, arrays: &[&ArrayRef], parts: &[Rows], codes: &mut Vec<u32>) {
        let highest = parts
            .iter()
            .map(|part| part.subjects.iter().fold(0, |most, id| most.max(*id)))
            .max()
            .unwrap_or(0);
        let (mut entry_of, mut entries, mut count) = (vec![0; highest as usize + 1], Vec::new(), 0);
        for (array, part) in arrays.iter().zip(parts) {
            let names = array.as_string::<i32>();
            codes.extend(
                part.subjects.iter().enumerate().filter(|(row, _)| names.is_valid(*row)).map(
                    |(row, id)| {
                        let entry = &mut entry_of[*id as usize];
                        if *entry == 0 {
                            plain_text(names.value(row), &mut entries);
                            count += 1;
                            *entry = count;
                        }
                        *entry - 1
                    },
                ),
            );
        }
        self.coded(entries, count, codes);
    }

    fn choices(&mut self, arrays: &[&ArrayRef], words: &[&str], codes: &mut Vec<u32>) {
        for array in arrays.iter().map(|array| array.as_primitive::<UInt8Type>()) {
            match array.nulls() {
                None => codes.extend(array.values().iter().copied().map(u32::from)),
                Some(_) => codes.extend(array.iter().flatten().map(u32::from)),
            }
        }
        let mut entries = Vec::new();
        words.iter().for_each(|word| plain_text(word, &mut entries));
        self.coded(entries, words.len() as u32, codes);
    }

    /// Losses and errors are mostly zero, and runs of one code suit them. Deltas suit the rest.
    fn integers(&mut self, values: &[i64], codes: &mut Vec<u32>) {
        let sample = values.iter().step_by(values.len() / 512 + 1);
        if sample.clone().filter(|value| **value != 0).count() * 4 >= sample.count() {
            return encodings::delta(values, &mut self.page);
        }
        let (mut code_of, mut entries) =
            (foldhash::HashMap::default(), 0i64.to_le_bytes().to_vec());
        codes.resize(values.len(), 0);
        for (value, code) in values.iter().zip(codes.iter_mut()).filter(|(value, _)| **value != 0) {
            *code = *code_of.entry(*value).or_insert_with(|| {
                entries.extend_from_slice(&value.to_le_bytes());
                (entries.len() / 8 - 1) as u32
            });
        }
        self.coded(entries, code_of.len() as u32 + 1, codes);
    }

    fn into_chunk(self, column: ColumnDescPtr, rows: usize) -> Result<Chunk> {
        let level = ZstdLevel::default();
        let compress =
            |plain: &[u8]| zstd::bulk::compress(plain, level.compression_level()).map(Bytes::from);
        let mut sink = TrackedWrite::new(Vec::new());
        let mut pages = SerializedPageWriter::new(&mut sink);
        let (mut metadata, mut uncompressed) = (ColumnChunkMetaData::builder(column), 0);
        let mut used = vec![Encoding::RLE, Encoding::DELTA_BINARY_PACKED];
        if let Some((entries, num_values)) = self.dictionary {
            let page = Page::DictionaryPage {
                buf: compress(&entries)?,
                num_values,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            };
            uncompressed +=
                pages.write_page(CompressedPage::new(page, entries.len()))?.uncompressed_size;
            metadata = metadata.set_dictionary_page_offset(Some(0));
            used = vec![Encoding::RLE, Encoding::RLE_DICTIONARY, Encoding::PLAIN];
        }
        let page = Page::DataPage {
            buf: compress(&self.page)?,
            num_values: rows as u32,
            encoding: used[1],
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        let written = pages.write_page(CompressedPage::new(page, self.page.len()))?;
        let bytes = Bytes::from(sink.into_inner()?);
        if let Some(statistics) = self.statistics {
            metadata = metadata.set_statistics(statistics);
        }
        let metadata = metadata
            .set_compression(Compression::ZSTD(level))
            .set_encodings(used)
            .set_num_values(rows as i64)
            .set_data_page_offset(written.offset as i64)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size((uncompressed + written.uncompressed_size) as i64)
            .build()?;
        let (bytes_written, rows_written) = (bytes.len() as u64, rows as u64);
        let close = ColumnCloseResult {
            bytes_written,
            rows_written,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok(Chunk::Ours(bytes, Box::new(close)))
    }
}
