"""Each kind of input as Arrow batches: Parquet, delimited text, workbooks, frames and databases."""
