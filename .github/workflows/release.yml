# For a tag such as v0.2.0: runs the tests on each platform, builds wheels and commands, and drafts a release with them.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x86_64, runner: ubuntu-22.04 }
          - { name: linux-aarch64, runner: ubuntu-22.04-arm }
          - { name: macos-aarch64, runner: macos-15 }
          - { name: macos-x86_64, runner: macos-15-intel }
          - { name: windows-x86_64, runner: windows-2025 }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.10"
      - name: Install a software GPU driver, and the peers of the tests
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y mesa-vulkan-drivers libvulkan1 hmmer samtools
      - name: Install the peers of the tests
        if: runner.os == 'macOS'
        run: brew install hmmer samtools

      # The GPU tests run on lavapipe, Metal and WARP.
      - name: Run the tests
        run: cargo test --locked --no-fail-fast

      - name: Build the command and run its self-test
        run: |
          cargo build --release --locked
          target/release/wavealign devices
          mkdir dist wavealign
          cp README.md LICENSE-* wavealign
          cp "target/release/wavealign${{ runner.os == 'Windows' && '.exe' || '' }}" wavealign
          tar -czf "dist/wavealign-${{ matrix.name }}.tar.gz" wavealign
          rm -r wavealign

      # On Linux this builds in a container, which needs a build folder of its own.
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist --target-dir target/wheel
          manylinux: "2_28"
      - name: Install the wheel and run its self-test
        run: |
          python -m pip install --no-index --find-links dist --only-binary :all: wavealign
          python scripts/check_installed.py wavealign ${{ runner.os != 'Linux' && '--gpu-optional' || '' }}

      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.name }}
          path: dist

  sdist:
    runs-on: ubuntu-22.04
    steps:
      - uses: actions/checkout@v5
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          args: --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: [build, sdist]
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
