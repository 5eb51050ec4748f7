#include "problems/catalogue/catalogue.h"

#include <filesystem>
#include <utility>

#include "problems/catalogue/fits/fit_problems.h"
#include "problems/catalogue/scenes/scenes.h"
#include "problems/catalogue/small/small_problems.h"

namespace ceres_ext::catalogue {
namespace {

using Maker = std::function<bool(const std::string& folder, Instances*,
                                 std::string* error)>;

std::string FolderOf(const Source& source, const char* subfolder) {
  const std::string inner = source.folder + "/" + subfolder;
  std::error_code unused;
  return std::filesystem::is_directory(inner, unused) ? inner : source.folder;
}

// Names the instances after their entry, with a number if there are several.
void NameInstances(const std::string& name, Instances made, Instances* all) {
  for (size_t i = 0; i < made.size(); ++i) {
    made[i].name = made.size() == 1 ? name : name + "." + std::to_string(i + 1);
    all->push_back(std::move(made[i]));
  }
}

Entry FromFiles(const std::string& name, const char* group,
                const char* subfolder, const Maker& make) {
  return {name, group,
          [=](const Source& source, Instances* all, std::string* error) {
            Instances made;
            if (!make(FolderOf(source, subfolder), &made, error)) return false;
            NameInstances(name, std::move(made), all);
            return true;
          }};
}

Entry Generated(const std::string& name, const char* group, int64_t usual_rows,
                const std::function<Instances(int64_t)>& make) {
  return {name, group,
          [=](const Source& source, Instances* all, std::string* /*error*/) {
            NameInstances(
                name, make(source.num_rows > 0 ? source.num_rows : usual_rows),
                all);
            return true;
          }};
}

void AddSmall(std::vector<Entry>* entries) {
  for (const std::string& name : NistNames()) {
    entries->push_back(
        FromFiles(name, "nist", "nist", [=](const auto& folder, auto... out) {
          return MakeNist(folder, name, out...);
        }));
  }
  for (const std::string& name : MoreGarbowHillstromNames()) {
    entries->push_back(Generated(name, "mgh", 0, [=](int64_t /*rows*/) {
      return MakeMoreGarbowHillstrom(name);
    }));
  }
}

void AddSynthetic(std::vector<Entry>* entries) {
  const auto add = [&](const char* name, const char* group, int64_t usual_rows,
                       Instance (*make)(int64_t)) {
    entries->push_back(Generated(name, group, usual_rows, [=](int64_t rows) {
      return Instances{make(rows)};
    }));
  };
  add("registration", "synthetic", 100000, MakeRegistration);
  add("planes", "synthetic", 100000, MakePlanes);
  add("calibration", "synthetic", 100000, MakeCalibration);
  add("curve_fit", "synthetic", 100000, MakeCurveFit);
  add("bundle_adjustment", "synthetic", 50000, MakeRingOfCameras);
  add("pose_graph", "synthetic", 50000, MakeGridOfPoses);
  add("large_bundle", kLargeGroup, 2000000, MakeThousandCameras);
}

void AddGeometry(std::vector<Entry>* entries) {
  const auto add = [&](const std::string& name, const char* group,
                       const Maker& make) {
    entries->push_back(FromFiles(name, group, "geometry", make));
  };
#ifdef CERES_EXT_HAS_SCANS_AND_IMAGES
  add("icp_voxels", "scans", [](const auto& folder, auto... out) {
    return MakePlaneIcp(folder, /*voxel_size=*/0.15, out...);
  });
  add("icp", "scans", [](const auto& folder, auto... out) {
    return MakePlaneIcp(folder, /*voxel_size=*/0.0, out...);
  });
  add("gicp", "scans", MakeGeneralizedIcp);
  add("image", "images", MakeImageAlignment);
#endif

  for (const bool is_robust : {false, true}) {
    const std::string suffix = is_robust ? "_huber" : "";
    for (const char* name :
         {"MIT", "M3500", "parking-garage", "sphere2500", "sphere_bignoise"}) {
      const std::string file = std::string("/").append(name).append(".g2o");
      add(name + suffix, "graphs", [=](const auto& folder, auto... out) {
        return MakePoseGraph(folder + file, is_robust, out...);
      });
    }
    const auto add_bundle = [&](const char* name, const char* file,
                                BundleKind kind) {
      add(name + suffix, "bundles", [=](const auto& folder, auto... out) {
        return MakeBundle(folder, file, kind, is_robust, out...);
      });
    };
    add_bundle("ladybug", "ladybug49.txt", BundleKind::kBal);
    add_bundle("ladybug_quaternion", "ladybug49.txt",
               BundleKind::kBalWithQuaternions);
    if (!is_robust) {
      add_bundle("ladybug_bounds", "ladybug49.txt", BundleKind::kBalWithBounds);
    }
    add_bundle("dubrovnik", "dubrovnik16.txt.bz2", BundleKind::kBal);
    add_bundle("libmv", "libmv02.bin", BundleKind::kLibmv);
    add_bundle("fr1desk", "fr1desk.txt", BundleKind::kKeyframes);
    add_bundle("stereo", "stereo_observations.txt", BundleKind::kStereo);
  }
}

}  // namespace

std::vector<Entry> Entries() {
  std::vector<Entry> entries;
  AddSmall(&entries);
  AddSynthetic(&entries);
  AddGeometry(&entries);
  return entries;
}

}  // namespace ceres_ext::catalogue
