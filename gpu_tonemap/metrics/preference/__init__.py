"""Paired-comparison studies (Meylan, Tone Mapping for High Dynamic Range Images, §5.4 and §5.6)."""

from gpu_tonemap.metrics.preference.ballots import Vote, read_votes
from gpu_tonemap.metrics.preference.study import Study, analyse

__all__ = ["Study", "Vote", "analyse", "read_votes"]
