"""Keeps every module path and name of an earlier release importable.

An old path gives the very module that took its place, with the old names added.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Final

MOVED: Final = {
    "bci.decoders.accuracy": "bci.evaluation.accuracy",
    "bci.decoders.acts": "bci.pipeline.interventions",
    "bci.decoders.affect_model": "bci.study_models.affect",
    "bci.decoders.agreement": "bci.pipeline.agreement",
    "bci.decoders.archive": "bci.archive",
    "bci.decoders.armband": "bci.decoders.emg.armband",
    "bci.decoders.classifier": "bci.decoders.eeg.linear",
    "bci.decoders.conditioning": "bci.preprocessing.conditioning",
    "bci.decoders.door": "bci.preprocessing.channel_map",
    "bci.decoders.emg_features": "bci.features.emg",
    "bci.decoders.evaluation": "bci.evaluation.cross_validation",
    "bci.decoders.evidence": "bci.pipeline.evidence",
    "bci.decoders.familiarity": "bci.decoders.eeg.familiarity",
    "bci.decoders.features": "bci.features.catalogue",
    "bci.decoders.figures_of_merit": "bci.evaluation.figures_of_merit",
    "bci.decoders.folds": "bci.evaluation.folds",
    "bci.decoders.force": "bci.decoders.emg.force",
    "bci.decoders.frontend": "bci.features.frontend",
    "bci.decoders.gathering": "bci.training.labelling",
    "bci.decoders.gestures": "bci.decoders.emg.gestures",
    "bci.decoders.hybrid": "bci.pipeline.pipeline",
    "bci.decoders.joint_torque": "bci.study_models.joint_torque",
    "bci.decoders.pairs": "bci.preprocessing.pairs",
    "bci.decoders.pipeline": "bci.pipeline.chain",
    "bci.decoders.readiness": "bci.features.readiness",
    "bci.decoders.recentring": "bci.decoders.eeg.recentring",
    "bci.decoders.region_currents": "bci.preprocessing.region_currents",
    "bci.decoders.rerun": "bci.pipeline.rerun",
    "bci.decoders.rest": "bci.preprocessing.rest_reference",
    "bci.decoders.ridge": "bci.decoders.eeg.ridge",
    "bci.decoders.scoring": "bci.training.scoring",
    "bci.decoders.stored_inverse": "bci.preprocessing.stored_inverse",
    "bci.decoders.task_markers": "bci.recordings.task_markers",
    "bci.decoders.threshold": "bci.training.threshold",
    "bci.decoders.training": "bci.training.fitting",
    "bci.decoders.trials": "bci.training.trials",
    "bci.decoders.vectors": "bci.decoders.eeg.vectors",
    "bci.decoders.verdict": "bci.evaluation.verdict",
    "bci.decoders.weak_bands": "bci.training.weak_bands",
    "bci.recordings.unsaid": "bci.recordings.channel_defaults",
    "bci.runtime.acquisition": "bci.acquisition.amplifier",
    "bci.runtime.calibration": "bci.calibration.session",
    "bci.runtime.control": "bci.control.actor",
    "bci.runtime.crew": "bci.service.process_group",
    "bci.runtime.cueing": "bci.calibration.cueing",
    "bci.runtime.demo": "bci.demo.script",
    "bci.runtime.demo_stage": "bci.demo.stage",
    "bci.runtime.demo_summary": "bci.demo.summary",
    "bci.runtime.device_layout": "bci.acquisition.device_layout",
    "bci.runtime.emulated_hand": "bci.service.emulated_hand",
    "bci.runtime.errands": "bci.service.console_requests",
    "bci.runtime.intake": "bci.calibration.inputs",
    "bci.runtime.intents": "bci.control.intents",
    "bci.runtime.launcher": "bci.service.launcher",
    "bci.runtime.model_change": "bci.service.model_change",
    "bci.runtime.monitor": "bci.monitors.actor",
    "bci.runtime.monitors": "bci.monitors",
    "bci.runtime.monitors.affect": "bci.monitors.affect",
    "bci.runtime.monitors.band_power": "bci.monitors.band_power",
    "bci.runtime.monitors.event_wpli": "bci.monitors.event_wpli",
    "bci.runtime.monitors.one_band": "bci.monitors.one_band",
    "bci.runtime.monitors.pair_wpli": "bci.monitors.pair_wpli",
    "bci.runtime.monitors.phase_shift": "bci.monitors.phase_shift",
    "bci.runtime.monitors.rhythm": "bci.monitors.rhythm",
    "bci.runtime.monitors.sources": "bci.monitors.sources",
    "bci.runtime.monitors.torque": "bci.monitors.torque",
    "bci.runtime.outlets": "bci.service.outlets",
    "bci.runtime.paradigm": "bci.calibration.paradigm",
    "bci.runtime.record": "bci.acquisition.record",
    "bci.runtime.recorder": "bci.service.recorder",
    "bci.runtime.replay": "bci.acquisition.replay",
    "bci.runtime.replay_faults": "bci.acquisition.replay_faults",
    "bci.runtime.signal_only": "bci.control.signal_only",
    "bci.runtime.simulated_file": "bci.acquisition.simulated_file",
    "bci.runtime.simulation": "bci.acquisition.simulation",
    "bci.runtime.supervisor_process": "bci.control.supervisor_process",
    "bci.runtime.tape": "bci.acquisition.live_xdf",
    "bci.runtime.task": "bci.calibration.task",
    "bci.runtime.wearers": "bci.acquisition.wearers",
}
RENAMED: Final = {
    "bci.decoders.door": {"Door": "ChannelMap", "open_door": "map_channels"},
    "bci.runtime.crew": {"Crew": "ProcessGroup"},
    "bci.runtime.errands": {"Errand": "ConsoleRequest", "Errands": "ConsoleRequests"},
    "bci.runtime.tape": {"Tape": "LiveXdf"},
    "bci.decoders.gathering": {"Gathered": "LabelledWindows", "gather": "label_windows"},
    "bci.runtime.intake": {"Intake": "CalibrationInput"},
    "bci.decoders.acts": {
        "Act": "Intervention",
        "RecordedAct": "RecordedIntervention",
        "ACTS_STREAM": "INTERVENTIONS_STREAM",
    },
    "bci.decoders.rerun": {"apply_act": "intervene"},
    "bci.runtime.recorder": {"Take": "RunRecording"},
    "bci.decoders.pipeline": {
        "Pipeline": "DecodingChain",
        "Update": "bci.pipeline.update:Update",
        "open_decoder": "bci.decoders.model:open_decoder",
        "scalp_patterns": "bci.decoders.model:scalp_patterns",
        "run_over": "bci.features.stage:run_over",
        "Stage": "bci.features.stage:Stage",
        "Output": "bci.features.stage:Output",
        "decode": "bci.pipeline.offline:decode",
    },
    "bci.decoders.hybrid": {
        "StampedPipeline": "Pipeline",
        "HybridPipeline": "Pipeline",
        "open_pipeline": "Pipeline",
        "decode_both": "bci.pipeline.offline:decode",
    },
}
"""By old module, each old name and the new one. `module:name` is one that went elsewhere."""


class MovedFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(MOVED[module.__name__])
        for old, new in RENAMED.get(module.__name__, {}).items():
            setattr(home, old, resolve_name(new) if ":" in new else getattr(home, new))
        sys.modules[module.__name__] = home
