import mne
import numpy as np
import pytest
from sklearn.linear_model import Lasso

from bci.analysis.sources.inverse import METHODS, LinearInverse, fit_inverse
from bci.analysis.sources.leakage import leakage
from bci.analysis.sources.noise import whitener
from bci.analysis.sources.regions import default_regions, prior_map, read_regions
from bci.analysis.sources.whitened import whitened_lead
from bci.errors import InputError
from tests.support import meg


@pytest.fixture(scope="module")
def planted():
    """A fixed head, its noise, a source, and trials in whose second half that source is on."""
    random, free = np.random.default_rng(0), meg.head()
    along = np.cross(free.positions - free.centre, random.standard_normal(free.positions.shape))
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    head = free.oriented(along)
    np.testing.assert_allclose(head.lead[..., 0], (free.lead * along).sum(axis=2), atol=1e-9)
    spread = np.where(np.array(head.info.get_channel_types()) == "mag", 2e-14, 5e-13)
    source = int(np.linalg.norm(head.positions - (0.04, 0, 0.1), axis=1).argmin())
    fields = spread[:, None] * random.standard_normal((20, len(spread), 40))
    fields[..., 20:] += 2e-8 * head.lead[:, source]
    return head, mne.Covariance(np.diag(spread**2), head.names, [], [], 1000), source, fields


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_fixed_source_in_many_trials_at_once(planted, method):
    head, noise, source, fields = planted
    inverse = fit_inverse(method, head, noise, fields, rate=200)
    currents = inverse.currents(fields[:3])
    assert currents.shape == (3, len(head.positions), 1, 40)
    power = (currents**2).mean(axis=(0, 2))
    assert power[:, 20:].mean(axis=1).argmax() == source
    assert power[source, 20:].mean() > 20 * power[source, :20].mean()
    alone = inverse.currents(fields[1], np.array([source]))
    np.testing.assert_allclose(alone[0], currents[1, source], rtol=1e-6, atol=1e-20)
    if method == "hierarchical-bayes":
        assert currents[:, source, 0, 30:].mean() == pytest.approx(2e-8, rel=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_works_with_one_kind_of_sensor(planted, method):
    whole, noise, source, fields = planted
    head = meg.head(*(name for name in whole.names if not name.endswith("1")))
    own = fields[:, head.rows_in(whole.names, "all")]
    currents = fit_inverse(method, head, noise, own).currents(own[..., 20:22].mean(axis=0))
    peak = (currents**2).sum(axis=(1, 2)).argmax()
    assert np.linalg.norm(head.positions[peak] - head.positions[source]) < 0.021


def test_minimum_current_is_the_lasso_over_all_sources(planted):
    head, noise, _, fields = planted
    lead = whitened_lead(head.lead, whitener(head, noise))
    design, field = lead.gain[..., 0], lead.whitener @ fields[0, :, 0]
    penalty = 0.3 * np.abs(field @ design).max() / len(field)
    weights = Lasso(penalty, fit_intercept=False, tol=1e-8).fit(design, field).coef_
    expected = weights * lead.axes[:, 0, 0]
    found = fit_inverse("minimum-current", head, noise, fields).currents(fields[0, :, :1]).ravel()
    assert np.linalg.norm(found - expected) < 0.03 * np.linalg.norm(expected)


def test_a_prior_map_draws_a_weak_current_to_its_region(planted):
    head, noise, source, _ = planted
    regions, weak = default_regions(head), 2e-9 * head.lead[np.newaxis, :, source]
    prior = prior_map("right-sensorimotor", head, regions)
    assert prior[source] == 1 and prior.sum() == len(regions["right-sensorimotor"])

    def share(prior):
        power = (
            fit_inverse("hierarchical-bayes", head, noise, weak, prior=prior).currents(weak) ** 2
        )
        return power[0, regions["right-sensorimotor"]].sum() / power.sum()

    assert share(prior) > share(None) + 0.1


def test_leakage_is_what_random_currents_show(planted):
    head, noise, _, fields = planted
    inverse, regions = fit_inverse("minimum-norm", head, noise, fields), default_regions(head)
    assert isinstance(inverse, LinearInverse) and len(regions) == 20
    resolution = inverse.currents(head.lead[..., 0])[:, 0] ** 2
    expected = [
        [resolution[np.ix_(a, b)].sum() / resolution[a].sum() for b in regions.values()]
        for a in regions.values()
    ]
    np.testing.assert_allclose(leakage(inverse, head, regions), expected, rtol=1e-6)

    class Opaque:
        currents = staticmethod(inverse.currents)

    np.testing.assert_allclose(leakage(Opaque, head, regions), expected, atol=0.1)


def test_regions_come_from_a_table_however_it_was_saved(tmp_path):
    head, path = meg.head(), tmp_path / "regions.csv"
    text = "Radius;Name;x;y;z\r\n0,025;Hände;-0,04;0;0,08\r\n0,025;Hände;0,04;0;0,08\r\n"
    path.write_text(f"My regions;;\r\n;;\r\n{text}", encoding="utf-16", newline="")
    distances = np.linalg.norm(np.abs(head.positions) - (0.04, 0, 0.08), axis=1)
    assert read_regions(path, head)["Hände"].tolist() == np.flatnonzero(distances < 0.025).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "heading"),
        ("name,x,y,z,radius\n", "0 regions"),
        ("name,x,y,z,radius\na,40,0,80,20", "line 2.*metres"),
        ("name,x,y,z,radius\na,nan,0,0,0.02", "line 2"),
        ("name,x,y,z,radius\na,0,0", "four numbers"),
        ("name,x,y,z,radius\na,0.2,0,0,0.01", "holds no source"),
    ],
)
def test_a_bad_table_of_regions_is_refused(tmp_path, text, message):
    (tmp_path / "regions.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_regions(tmp_path / "regions.csv", meg.head())


def test_a_regions_name_in_a_code_page_is_refused_with_a_fix_that_applies(tmp_path):
    (tmp_path / "regions.csv").write_text("name,x,y,z,radius\nHände,0,0,0.08,0.05", "cp1252")
    with pytest.raises(InputError, match=r"'H\?nde' in an unknown code page; save it as UTF-8$"):
        read_regions(tmp_path / "regions.csv", meg.head())
