# Builds the firmware, tests it on the simulated rig, and compares the run with the last good one.
#
# Set the repository variable SENSOR_HIL to where pip finds sensor-hil: its git URL, as in
# git+https://HOST/PATH@TAG, or the path of a wheel in this repository.
name: Firmware

on:
  push:
  pull_request:
  schedule:
    - cron: "17 2 * * *" # GitHub drops a cached baseline that is unused for a week
  workflow_dispatch:
    inputs:
      accept:
        description: Make a passing run the baseline, after you removed a case on purpose
        type: boolean
        default: false

permissions:
  contents: read

defaults:
  run:
    shell: bash # adds pipefail, so that tee hides no exit code

jobs:
  simulated-rig:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false

      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"

      - name: Install sensor-hil
        env:
          SENSOR_HIL: ${{ vars.SENSOR_HIL }}
        run: pip install "${SENSOR_HIL:?set this repository variable to a git URL or a wheel}"

      # A branch with no baseline of its own gets that of the default branch.
      - name: Fetch the last good run
        uses: actions/cache/restore@v4
        with:
          path: baseline
          key: baseline-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: baseline-

      - name: Build
        run: make SANITIZE=1 COVERAGE=1

      - name: Run the cases
        run: hil run --out reports/run

      - name: Show the lines that ran
        if: ${{ !cancelled() && hashFiles('build/src/*.gcda') != '' }}
        run: |
          make coverage | sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY"
          cp build/coverage.txt reports/

      - name: Compare
        if: >-
          ${{ !cancelled() && !inputs.accept
          && hashFiles('baseline/run.json') != '' && hashFiles('reports/run/run.json') != '' }}
        run: |
          hil compare baseline reports/run --out reports/comparison.html \
            | sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY"

      - name: Keep the reports
        if: ${{ !cancelled() && hashFiles('reports/run/run.json') != '' }}
        uses: actions/upload-artifact@v7
        with:
          name: reports
          path: reports
          retention-days: 14
          overwrite: true

      # With no condition, these two run only if every step before them has succeeded.
      - name: Make this run the baseline
        run: mkdir -p baseline && cp reports/run/run.json baseline/

      - name: Keep the baseline
        uses: actions/cache/save@v4
        with:
          path: baseline
          key: baseline-${{ github.run_id }}-${{ github.run_attempt }}
