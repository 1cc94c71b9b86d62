<PAMDataset>
  <PAMRasterBand band="1">
    <CategoryNames>
      <Category />
      <Category>Built-up</Category>
      <Category>Cropland</Category>
      <Category>Grassland</Category>
      <Category>Forest</Category>
      <Category>Water</Category>
      <Category>Wetland</Category>
    </CategoryNames>
  </PAMRasterBand>
</PAMDataset>