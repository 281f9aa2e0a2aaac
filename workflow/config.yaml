# Override any of these with --config NAME=VALUE, or with --configfile.
command: all-vs-all # or search, or align
inputs: [examples/globins.fa]
options: "" # such as "--evalue 1e-5 --top 10"
output: results/hits.tsv
shards: 4
wavealign: wavealign # the program, if it is not on the path

# For each shard. With 0 GPUs it runs on the CPU.
gpus: 0
gpu_manufacturer: nvidia # or amd; Kubernetes needs it
threads: 2
mem_mb: 4096
