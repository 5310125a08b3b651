"""Time and memory of the default `bci analyze spreading`, and its SVM beside scikit-learn's class.

Arguments go to the command, so this times your own sensors and head too.
"""

import json
import os
import subprocess
import sys
import time

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from bci.analysis.decoding.svm import fit_svm


def cpu_ms(step, repeats=50):
    began = time.process_time()
    for _ in range(repeats):
        step()
    return 1000 * (time.process_time() - began) / repeats


def compare_fits(width):
    rng = np.random.default_rng(0)
    features, classes = rng.standard_normal((400, width)), np.arange(400) % 2
    peer = make_pipeline(StandardScaler(), LinearSVC(C=1 / width, dual=False, tol=0.01))
    ours = cpu_ms(lambda: fit_svm(features, classes, 1, rng))
    print(f"{width:8}  {ours:7.2f}  {cpu_ms(lambda: peer.fit(features, classes)):23.2f}")


def main():
    print("One fit on 400 trials, in ms of CPU\nfeatures     ours  scaler and LinearSVC")
    for width in (20, 100):
        compare_fits(width)
    began = time.perf_counter()
    command = [sys.executable, "-m", "bci", "analyze", "spreading", "--json", *sys.argv[1:]]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("the command failed")
    found = json.loads(output)
    peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(f"\n{found['sources']} sources; the targets are 300 s and 4 GB\nwall s  CPU s  peak GB")
    wall_s, cpu_s = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"{wall_s:6.0f}  {cpu_s:5.0f}  {peak_gb:7.2f}\n")
    print(f"{'':18}  localisation  recovery  true decoding  false decoding")
    for method, own in found["methods"].items():
        print(
            f"{method:18}  {own['localisation']:12.2f}  {own['recovery']['early']['plain']:8.2f}  "
            f"{own['true_decoding']:13.3f}  {own['false_decoding']:14.3f}"
        )


if __name__ == "__main__":
    main()
